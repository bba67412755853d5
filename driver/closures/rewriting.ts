/** Changes a function's text where, evaluated by itself in a slot, a name would not mean what it does on the driver. */
import { type Options, type Program, parse } from 'acorn'
import { full } from 'acorn-walk'
import { getOrCreate } from '../../base/collections.js'
import type { CapturedVariable } from '../../task/definitions.js'
import { COVERAGE_COUNT } from './analysis.js'
import type { Code } from './code.js'
import { scriptOf } from './inspector.js'
import type { LoadedModule } from './loads.js'

const declarations = new WeakMap<Code, boolean>()

/** A declaration's name is a variable around it. An expression with the same text has its name to itself. */
export function isDeclaration(code: Code): boolean {
  return getOrCreate(declarations, code, () => {
    const source = code.location ? scriptOf(code.location.scriptId).source : ''
    const program = parsed(source, 'module') ?? parsed(source, 'script')
    let isFound = false
    if (program) {
      full(program, ({ type, start, end }) => {
        isFound ||= type === 'FunctionDeclaration' && source.slice(start, end) === code.original
      })
    }
    return isFound
  })
}

function parsed(source: string, sourceType: Options['sourceType']): Program | undefined {
  try {
    return parse(source, { ecmaVersion: 'latest', sourceType, allowReturnOutsideFunction: true })
  } catch {
    return undefined
  }
}

/** The text for a function that has these variables, and loads these modules. */
export function textWith(
  { text, ownName, freeNames }: Code,
  variables: CapturedVariable[],
  modules: LoadedModule[],
): string {
  // A slot finds a shared binding on an object, which a plain call would pass as `this`.
  const calls = variables.flatMap(({ name, bindingId }) =>
    bindingId === undefined ? [] : (freeNames.get(name)?.calls ?? []),
  )
  const edits = [
    // A parenthesis would continue the line before, if that has no semicolon.
    ...calls.map(({ start, end, startsStatement }) => ({
      start,
      end,
      edited: `${startsStatement ? '0,' : ''}(0,${text.slice(start, end)})`,
    })),
    ...modules.map(({ start, end, kind, name }) => {
      const lineEnds = text.slice(start, end).replace(/[^\n]/g, '')
      return { start, end, edited: kind === 'import' ? `Promise.resolve(${name}${lineEnds})` : name + lineEnds }
    }),
  ]
  let result = text.replace(COVERAGE_COUNT, (count) => '0'.padEnd(count.length))
  for (const { start, end, edited } of edits.sort((left, right) => right.start - left.start))
    result = result.slice(0, start) + edited + result.slice(end)
  if (!ownName || !variables.some(({ name }) => name === ownName.name)) return result
  return result.slice(0, ownName.start) + ' '.repeat(ownName.end - ownName.start) + result.slice(ownName.end)
}
