/** Freezing does not reach inside a Map, a Set, a date, a pattern or a buffer, so their mutators are guarded too. */
type Method = (...args: unknown[]) => unknown

function refuseWrite(): never {
  throw new TypeError('A broadcast value is read-only. Copy it before you change it.')
}

const GUARD: PropertyDescriptor = { value: refuseWrite }
/** Held by each read-only object that has mutators. A property costs a mutator no time to look for, unlike a WeakSet. */
const MARK = Symbol('read-only')

const MUTATORS = new Map<{ prototype: object; [Symbol.hasInstance](value: unknown): boolean }, string[]>([
  [Map, ['set', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed']],
  [Set, ['add', 'delete', 'clear']],
  [Date, Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'))],
  [RegExp, ['compile']],
  [ArrayBuffer, ['transfer', 'transferToFixedLength']],
])
const CLASSES = [...MUTATORS.keys()]

let areBuiltInsGuarded = false

/**
 * Makes this realm's own mutators refuse read-only objects, however they are called: through `super` and `call` too.
 * Only for a slot's realm. The driver's built-ins are the user's.
 */
export function guardBuiltIns(): void {
  if (areBuiltInsGuarded) return
  areBuiltInsGuarded = true
  for (const [{ prototype }, names] of MUTATORS) {
    for (const name of names) {
      const mutate: Method | undefined = Reflect.get(prototype, name)
      if (!mutate) continue
      const guarded = function (this: { [MARK]?: unknown } | undefined, ...args: unknown[]): unknown {
        return this?.[MARK] === refuseWrite ? refuseWrite() : Reflect.apply(mutate, this, args)
      }
      Object.defineProperties(guarded, { name: { value: name }, length: { value: mutate.length } })
      Reflect.set(prototype, name, guarded)
    }
  }
}

/** Where the built-ins are not guarded, the object's own guards shadow the mutators that it inherits. */
function guardMutators(value: object): void {
  const builtIn = CLASSES.find((candidate) => value instanceof candidate)
  if (!builtIn) return
  for (const name of areBuiltInsGuarded ? [MARK] : (MUTATORS.get(builtIn) as string[])) {
    if ((name === MARK || name in value) && !Object.hasOwn(value, name)) Object.defineProperty(value, name, GUARD)
  }
}

/** Protects all of one object but the bytes of binary data, and a pattern's `lastIndex`, which matching writes. */
export function makeReadOnly(value: object): void {
  if (ArrayBuffer.isView(value)) {
    Object.preventExtensions(value)
    if (Object.isExtensible(value.buffer)) makeReadOnly(value.buffer)
    return
  }
  // Looking for a built-in takes longer than freezing, and rows are mostly plain.
  const isPlain = Object.getPrototypeOf(value) === Object.prototype
  if (!isPlain) guardMutators(value)
  if (!isPlain && value instanceof RegExp) freezeAllBut(value, 'lastIndex')
  else Object.freeze(value)
}

function freezeAllBut(value: object, spared: PropertyKey): void {
  for (const key of Reflect.ownKeys(Object.seal(value))) {
    if (key !== spared && Object.getOwnPropertyDescriptor(value, key)?.writable)
      Object.defineProperty(value, key, { writable: false })
  }
}

/** Guards are no part of a value, so a copy and a key leave them out. */
export function isReadOnlyGuard(descriptor: PropertyDescriptor): boolean {
  return descriptor.value === refuseWrite
}
