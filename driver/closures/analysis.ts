import type { AnyNode, Expression } from 'acorn'
import { fullAncestor } from 'acorn-walk'
import { analyze } from 'eslint-scope'
import { getOrCreate } from '../../base/collections.js'
import { PARENT_CLASS_NAME } from '../../task/definitions.js'
import type { ModuleRequest } from '../../task/library.js'
import { Refusal } from '../../task/values/refusal.js'
import { isRequireName, loadedBy } from '../packages/syntax.js'
import { type Span, spanOf, syntaxOf } from './syntax.js'

/** How a function uses a name that it does not declare. */
export interface Use {
  assigned: boolean
  /** The function assigns to a property of the value, or calls a method that would change an array, map or set. */
  changed: boolean
  /** The function assigns something that it has just made to the name. */
  isFilled: boolean
  /** The function asks whether the name has a value yet. */
  isTested: boolean
  /** The name appears only after `typeof`, where a missing name is no error. */
  onlyProbed: boolean
  /** The properties that the function reads by name. Absent if the function uses the value in any other way. */
  members: Set<string> | undefined
  assignedMembers: Set<string>
  /** Where the function calls the value by the name alone. */
  calls: (Span & { startsStatement: boolean })[]
}

/** A call of `import()` or `require()` with a fixed name. */
export type Load = Span & Omit<ModuleRequest, 'from'>

export interface Analysis {
  text: string
  isMethod: boolean
  isClass: boolean
  isGenerator: boolean
  /** Whether this is an arrow function that uses the `this` of the code around it. */
  usesOuterThis: boolean
  hasPrivateMembers: boolean
  /** The name after `function`. It counts as a free name, since the function may be a declaration. */
  ownName: (Span & { name: string }) | undefined
  freeNames: Map<string, Use>
  /** Has no call of `require` if the function also uses that name in another way. */
  loads: Load[]
}

const CHANGING_METHODS = new Set(['push', 'unshift', 'add', 'set'])
/** What Istanbul puts before each statement and branch to measure a test's coverage. */
export const COVERAGE_COUNT = /\b(cov_[\da-z]+)\(\)\.[sfb](?:\[\d+\])+\+\+/g
const BINDS_THIS = new Set(['FunctionExpression', 'FunctionDeclaration', 'ClassBody'])

/** @throws Refusal if the function depends on something that no variable holds. */
export function analyse(original: string): Analysis {
  const { text, program, root, isMethod } = syntaxOf(original)
  const scopes = analyze(program as Parameters<typeof analyze>[0], {
    ecmaVersion: 2024,
    sourceType: 'module',
    ignoreEval: true,
  })
  const id = root.type === 'FunctionExpression' ? root.id : undefined
  const outermost = id ? scopes.acquire(root as Parameters<typeof scopes.acquire>[0]) : undefined
  const free = [...(scopes.globalScope?.through ?? []), ...(outermost?.variables[0]?.references ?? [])]
  const references = new Map(free.map((reference) => [reference.identifier as object, reference]))
  const freeNames = new Map<string, Use>()
  const definition = root.type === 'ClassExpression' ? root : undefined
  const loads: Load[] = []
  let usesOuterThis = false
  fullAncestor(program, (visited, _state, visitedAncestors) => {
    const [node, ancestors] = [visited as AnyNode, visitedAncestors as AnyNode[]]
    refuseHiddenDependency(node, ancestors, root)
    usesOuterThis ||= node.type === 'ThisExpression' && !ancestors.some(({ type }) => BINDS_THIS.has(type))
    const loaded = loadedBy(node)
    if (loaded && (node.type !== 'CallExpression' || references.has(node.callee)))
      loads.push({ ...loaded, ...spanOf(node) })
    const reference = references.get(node)
    if (node.type !== 'Identifier' || !reference || node.name === PARENT_CLASS_NAME) return
    const use = getOrCreate(freeNames, node.name, newUse)
    use.assigned ||= reference.isWrite()
    noteContext(use, node, ancestors)
  })
  for (const [, counters = ''] of text.matchAll(COVERAGE_COUNT)) freeNames.delete(counters)
  if (freeNames.has('arguments')) throw outerContext('arguments')
  const imports = loads.filter(({ kind }) => kind === 'import')
  const requires = free.filter(({ identifier }) => isRequireName(identifier.name))
  return {
    text,
    isMethod,
    isClass: definition !== undefined,
    isGenerator: 'generator' in root && root.generator,
    hasPrivateMembers:
      definition?.body.body.some(
        (member) => 'key' in member && !member.static && member.key.type === 'PrivateIdentifier',
      ) ?? false,
    usesOuterThis,
    ownName: id ? { name: id.name, ...spanOf(id) } : undefined,
    freeNames,
    loads: imports.length + requires.length === loads.length ? loads : imports,
  }
}

function newUse(): Use {
  return {
    assigned: false,
    changed: false,
    isFilled: false,
    isTested: false,
    onlyProbed: true,
    members: new Set(),
    assignedMembers: new Set(),
    calls: [],
  }
}

function noteContext(use: Use, node: AnyNode, ancestors: AnyNode[]): void {
  const [grandparent, parent] = [ancestors.at(-3), ancestors.at(-2)]
  const isAssigned =
    grandparent?.type === 'UpdateExpression' ||
    (grandparent?.type === 'AssignmentExpression' && grandparent.left === parent)
  if (parent?.type === 'MemberExpression' && parent.object === node) {
    use.changed ||=
      isAssigned ||
      (!parent.computed && parent.property.type === 'Identifier' && CHANGING_METHODS.has(parent.property.name))
  }
  const callee =
    parent?.type === 'CallExpression' ? parent.callee : parent?.type === 'TaggedTemplateExpression' && parent.tag
  if (callee === node) {
    const startsStatement = ancestors.some(({ type, start }) => type === 'ExpressionStatement' && start === node.start)
    use.calls.push({ ...spanOf(node), startsStatement })
  }
  use.isFilled ||=
    parent?.type === 'AssignmentExpression' &&
    parent.left === node &&
    /^(\?\?|\|\|)?=$/.test(parent.operator) &&
    makesValue(parent.right)
  use.isTested ||= parent !== undefined && testsPresence(parent, node)
  use.onlyProbed &&= parent?.type === 'UnaryExpression' && parent.operator === 'typeof'
  if (
    parent?.type !== 'MemberExpression' ||
    parent.object !== node ||
    parent.computed ||
    parent.property.type !== 'Identifier'
  ) {
    use.members = undefined
    return
  }
  use.members?.add(parent.property.name)
  if (isAssigned) use.assignedMembers.add(parent.property.name)
}

function makesValue(node: AnyNode): boolean {
  if (node.type === 'LogicalExpression') return makesValue(node.right)
  if (node.type === 'MemberExpression') return makesValue(node.object)
  return /^(Call|New|Await|Object|Array)Expression$/.test(node.type)
}

function testsPresence(parent: AnyNode, node: AnyNode): boolean {
  switch (parent.type) {
    case 'AssignmentExpression':
    case 'LogicalExpression':
      return parent.left === node && /^(\?\?|\|\|)/.test(parent.operator)
    case 'UnaryExpression':
      return parent.operator === '!' || parent.operator === 'typeof'
    case 'BinaryExpression':
      return /^[!=]=/.test(parent.operator) && [parent.left, parent.right].some(isNothing)
    default:
      return 'test' in parent && parent.test === node
  }
}

/** Compilers write `undefined` as `void 0`. */
function isNothing(node: AnyNode): boolean {
  if (node.type === 'Literal') return node.raw === 'null'
  return node.type === 'Identifier'
    ? node.name === 'undefined'
    : node.type === 'UnaryExpression' && node.operator === 'void'
}

export function outerContext(keyword: string): Refusal {
  return new Refusal(
    `uses \`${keyword}\` of the code around it, which cannot be captured`,
    'Copy what it needs into a variable first, as in `const { factor } = this`, or make it a method.',
  )
}

function refuseHiddenDependency(node: AnyNode, ancestors: AnyNode[], root: Expression): void {
  const isInside = (...types: string[]): boolean => ancestors.some((ancestor) => types.includes(ancestor.type))
  if (
    node.type === 'Super' &&
    !isInside('ClassBody') &&
    !ancestors.some((a) => a.type === 'ObjectExpression' && a.start > root.start)
  ) {
    throw new Refusal('uses `super` apart from its class', 'Send the instance, and call the method on it.')
  }
  if (node.type === 'MemberExpression' && node.property.type === 'PrivateIdentifier' && !isInside('ClassBody')) {
    throw new Refusal(`uses #${node.property.name} apart from its class`, 'Copy what it needs into a variable first.')
  }
  if (node.type === 'MetaProperty' && node.meta.name === 'import') throw outerContext('import.meta')
  if (node.type === 'ImportExpression' && !loadedBy(node)) throw refuseImport('with a computed name')
}

export function refuseImport(what: string): Refusal {
  return new Refusal(
    `calls import() ${what}, and a task can load only packages by their fixed names`,
    'Import at the top of the file: what the task uses then travels with it.',
  )
}
