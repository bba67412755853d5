/**
 * A recipe keeps the variables that it was captured with, so it has copies of its own of the program's classes.
 * `instanceof` takes all copies of one class for the same class.
 */

/** The reference id of a class, by the prototype of each of its copies. */
const ids = new WeakMap<object, number>()
const isOrdinaryInstance = Function.prototype[Symbol.hasInstance]

function isInstance(this: { prototype: object }, value: unknown): boolean {
  if (isOrdinaryInstance.call(this, value)) return true
  const id = ids.get(this.prototype)
  if (id === undefined || Object(value) !== value) return false
  for (let link = Object.getPrototypeOf(value); link !== null; link = Object.getPrototypeOf(link)) {
    if (ids.get(link) === id) return true
  }
  return false
}

/** A class that has a rule of its own for `instanceof` keeps that rule. */
export function joinTwins(id: number, copy: object): void {
  const { prototype, [Symbol.hasInstance]: rule } = copy as { prototype?: object; [Symbol.hasInstance]?: unknown }
  if (Object(prototype) !== prototype) return
  ids.set(prototype as object, id)
  if (rule === isOrdinaryInstance)
    Reflect.defineProperty(copy, Symbol.hasInstance, { value: isInstance, configurable: true })
}
