/** Tells variables apart by writing a mark into each, and looking which bindings show it. */
import type { AnyFunction } from '../../task/values/known-classes.js'
import type { Binding, ScopeBinding } from './bindings.js'
import { locationOf } from './code.js'
import { internalsOf, valueIn } from './inspector.js'
import { scopeHolding } from './typed.js'
import { type Access, type Reach, withVariableAccess } from './variable-access.js'

/**
 * The mark that each binding shows. An assigned binding has none only if no way into its variable was found.
 * Every variable has its own value again when this returns.
 */
export function marksOf(bindings: Binding[]): Map<Binding, symbol> {
  const marks = new Map<Binding, symbol>()
  const written = new Map<unknown, () => void>()
  const look = (binding: Binding): boolean => {
    const value = read(binding)
    if (written.has(value)) marks.set(binding, value as symbol)
    return marks.has(binding)
  }
  try {
    withVariableAccess((reach) => {
      for (const binding of bindings) {
        if (!binding.isAssigned || !('fn' in binding) || look(binding)) continue
        for (const access of accessesTo(binding, reach)) {
          write(access, written)
          // A local variable of the same name may have taken the mark.
          if (look(binding)) break
        }
      }
    })
    for (const binding of bindings) if (!marks.has(binding)) look(binding)
  } finally {
    for (const restore of [...written.values()].reverse()) restore()
  }
  return marks
}

function write({ get, set }: Access, written: Map<unknown, () => void>): void {
  try {
    const [before, mark] = [get(), Symbol('mark')]
    if (written.has(before)) return
    set(mark)
    written.set(mark, () => set(before))
  } catch {
    // The variable is a constant, or has no value yet.
  }
}

function read(binding: Binding): unknown {
  const { name } = binding
  return 'fn' in binding
    ? valueIn(scopeHolding(internalsOf(binding.fn), name), name)
    : Reflect.get(binding.module, name)
}

function* accessesTo(binding: ScopeBinding, reach: Reach): Iterable<Access> {
  for (const fn of functionsSeeing(binding)) yield* reach(fn, binding.name)
}

/** A writer proves that its variable is no constant. At a top level, the module's other functions see the same one. */
function* functionsSeeing({ kind, fn, scope, writers }: ScopeBinding): Iterable<AnyFunction> {
  yield* writers
  for (const name of kind === 'top-level' ? Object.keys(scope.object) : []) {
    const value = valueIn(scope, name)
    if (typeof value === 'function' && locationOf(value as AnyFunction)?.scriptId === locationOf(fn)?.scriptId)
      yield value as AnyFunction
  }
}
