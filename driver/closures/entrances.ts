/** Finds the functions that can be called so that V8 reaches a breakpoint before any of their code has run. */
import type { AnyNode } from 'acorn'
import { full } from 'acorn-walk'
import { getOrCreate } from '../../base/collections.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { textOf } from './code.js'
import { rootOf } from './syntax.js'

/** A function, and a call that goes as far as the function's first statement. */
export type Entrance = [fn: AnyFunction, call: () => unknown]

const verdicts = new WeakMap<AnyNode, boolean>()

/** The ways into the scopes around `fn`: the function itself, and if it is a class, its methods too. */
export function* entrancesOf(fn: AnyFunction): Iterable<Entrance> {
  const text = textOf(fn)
  const root = rootOf(text)
  if (!root) return
  const isClass = root.type === 'ClassExpression'
  if (getOrCreate(verdicts, root, () => stopsInTime(root))) {
    const fillers = fillersFor(text)
    // A generator's body starts only with `next`.
    yield [fn, (): unknown => (isClass ? Reflect.construct(fn, fillers) : Reflect.apply(fn, undefined, fillers).next())]
  }
  for (const owner of isClass ? [fn.prototype as object, fn] : []) {
    for (const key of Reflect.ownKeys(owner)) {
      const { value, get, set, enumerable } = Object.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor
      const method: unknown = value ?? get ?? set
      if (enumerable || typeof method !== 'function' || method === fn) continue
      if (text.includes(textOf(method as AnyFunction))) yield* entrancesOf(method as AnyFunction)
    }
  }
}

/** V8 has no breakpoint before a parameter's computed key, or before the setup of a class. */
function stopsInTime(root: AnyNode): boolean {
  if (root.type === 'ClassExpression') {
    const members = root.body.body
    // Fields are set before the constructor starts.
    if (members.some((member) => member.type === 'PropertyDefinition' && member.value)) return false
    return members.some(
      (member) => member.type === 'MethodDefinition' && member.kind === 'constructor' && stopsInTime(member.value),
    )
  }
  let stops = true
  full(root, (node) => {
    if (node.type === 'ClassExpression' || node.type === 'ClassDeclaration') stops = false
    if (node.type === 'RestElement' && node.argument.type !== 'Identifier') stops = false
    if (node.type === 'ObjectPattern' && node.properties.some((part) => 'computed' in part && part.computed))
      stops = false
  })
  return stops
}

/** Arguments that fit any parameters in `text`, however they are destructured, so that no default is evaluated. */
function fillersFor(text: string): unknown[] {
  const filler: object = new Proxy({}, { get: (_, key) => (key === Symbol.iterator ? () => fillers.values() : filler) })
  const fillers = text.split(',').map(() => filler)
  return fillers
}
