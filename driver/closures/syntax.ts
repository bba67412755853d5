/** Turns a function's text into what a slot can evaluate by itself. No character moves, so stack traces hold. */
import { type AnyNode, type ClassExpression, type Expression, type Program, parse } from 'acorn'
import { getOrCreate } from '../../base/collections.js'
import { PARENT_CLASS_NAME } from '../../task/definitions.js'
import { Refusal } from '../../task/values/refusal.js'

export interface Syntax {
  text: string
  program: Program
  /** The function, arrow function or class. */
  root: Expression
  isMethod: boolean
}

function parseAs(text: string, isMethod: boolean): Syntax {
  const program = parse(isMethod ? `({${text}\n})` : `( ${text}\n)`, {
    ecmaVersion: 'latest',
    sourceType: 'module',
    ranges: true,
    // Lets `super` and #private names parse outside a class, so that the analysis can refuse each by name.
    allowSuperOutsideMethod: true,
    checkPrivateFields: !isMethod,
  })
  const { expression } = program.body[0] as { expression: Expression }
  const member = expression.type === 'ObjectExpression' ? expression.properties[0] : undefined
  return { text, program, isMethod, root: member?.type === 'Property' ? member.value : expression }
}

/** Both wrappers put this many characters in front of the text. */
const WRAPPER_LENGTH = 2

export interface Span {
  start: number
  end: number
}

/** Where a node stands in the function's text. */
export function spanOf({ start, end }: AnyNode): Span {
  return { start: start - WRAPPER_LENGTH, end: end - WRAPPER_LENGTH }
}

function parseFunction(text: string): Syntax {
  try {
    return parseAs(text, false)
  } catch (error) {
    try {
      return parseAs(text, true)
    } catch {
      const problem = (error as Error).message.replace(/ \(\d+:\d+\)$/, '')
      throw new Refusal(
        `cannot stand by itself in strict mode (${problem})`,
        'Copy what it needs into variables outside it.',
        true,
      )
    }
  }
}

const roots = new Map<string, Expression>()

/** The tree of a function that need not travel. Nothing if the text cannot stand by itself. */
export function rootOf(text: string): Expression | undefined {
  try {
    return getOrCreate(roots, text, () => parseFunction(text).root)
  } catch {
    return undefined
  }
}

export function syntaxOf(original: string): Syntax {
  const syntax = parseFunction(original)
  let text = original
  const blank = (node: AnyNode, replacement: string): void => {
    const { start, end } = spanOf(node)
    text = text.slice(0, start) + replacement + text.slice(start + 1, end).replace(/[^\n]/g, ' ') + text.slice(end)
  }
  if (syntax.root.type === 'ClassExpression') blankClassSetup(syntax.root, blank)
  const { expression } = syntax.program.body[0] as { expression: Expression }
  const member = expression.type === 'ObjectExpression' ? expression.properties[0] : undefined
  if (member?.type === 'Property' && member.computed) blank(member.key, '0')
  return text === original ? syntax : parseFunction(text)
}

/** A class's setup must not run again: its parent, static state and methods with computed names travel as values. */
function blankClassSetup(definition: ClassExpression, blank: (node: AnyNode, replacement: string) => void): void {
  if (definition.superClass) blank(definition.superClass, PARENT_CLASS_NAME)
  for (const member of definition.body.body) {
    if (member.type === 'StaticBlock') blank(member, ';')
    else if (member.type === 'PropertyDefinition' && member.static) {
      if (member.key.type === 'PrivateIdentifier') {
        throw new Refusal(
          `is a class with the static #private field #${member.key.name}, which nothing outside the class can copy`,
          "Use TypeScript's `private static` instead.",
        )
      }
      blank(member, ';')
    } else if (member.computed && !isConstant(member.key)) {
      if (member.type === 'PropertyDefinition')
        throw new Refusal('is a class with a field whose name is computed', 'Write the name out.')
      blank(member, ';')
    }
  }
}

function isConstant(key: AnyNode): boolean {
  if (key.type !== 'MemberExpression') return key.type === 'Literal'
  return !key.computed && key.object.type === 'Identifier' && key.object.name === 'Symbol'
}
