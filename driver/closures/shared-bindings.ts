import { getOrCreate } from '../../base/collections.js'
import type { CapturedVariable } from '../../task/definitions.js'
import { Refusal } from '../../task/values/refusal.js'
import type { Code } from './code.js'
import type { LexicalScope } from './inspector.js'

export interface Binding {
  variable: CapturedVariable
  code: Code
  scope: LexicalScope
  /** How many scopes lie outside `scope`. */
  depth: number
}

/**
 * Where one function assigns to a variable that other functions use, all must share that binding in the task too.
 * The inspector gives copies of scopes, so two scopes count as one if their place and their values are the same.
 */
export function linkSharedBindings(bindings: Binding[]): void {
  const places = new Map<string, Binding[]>()
  for (const binding of bindings) {
    const { variable, code, scope, depth } = binding
    const place = [code.location?.scriptId, depth, scope.description, variable.name].join()
    getOrCreate(places, place, (): Binding[] => []).push(binding)
  }
  let bindingId = 0
  for (const place of places.values()) {
    if (!place.some(assigns)) continue
    for (const group of groupByScope(place)) {
      if (!group.some(assigns) || !sharesOneScope(group)) continue
      bindingId++
      for (const { variable } of group) variable.bindingId = bindingId
    }
  }
}

function assigns({ code, variable }: Binding): boolean {
  return code.freeNames.get(variable.name)?.assigned === true
}

function groupByScope(bindings: Binding[]): Binding[][] {
  const groups: Binding[][] = []
  for (const binding of bindings) {
    const entries = Object.entries(binding.scope.object)
    const group = groups.find(([first]) =>
      entries.every(([name, value]) => Object.is(first?.scope.object[name], value)),
    )
    if (group) group.push(binding)
    else groups.push([binding])
  }
  return groups
}

function sharesOneScope(group: Binding[]): boolean {
  const [{ scope, depth, variable }] = group as [Binding]
  if (group.length === 1) return false
  if (/^(Module|Script)/.test(scope.description) || (depth === 0 && scope.description === 'Closure')) return true
  const distinctCodes = new Set(group.map(({ code }) => code)).size
  if (distinctCodes === group.length) return true
  // One text evaluated several times: each function came from its own call of the enclosing function.
  if (distinctCodes === 1) return false
  throw new Refusal(
    `holds several sets of functions that assign to a variable \`${variable.name}\`, and which of them share one cannot be told`,
    'Keep that state in an object, or create the functions inside the task.',
  )
}
