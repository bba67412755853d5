function refuseWrite(): never {
  throw new TypeError('A broadcast value is read-only. Copy it before you change it.')
}

const GUARD: PropertyDescriptor = { value: refuseWrite }
const DATE_SETTERS = Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'))

function mutatorsOf(value: object): string[] {
  if (value instanceof Map) return ['set', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed']
  if (value instanceof Set) return ['add', 'delete', 'clear']
  return value instanceof Date ? DATE_SETTERS : []
}

/** Freezes one object. Freezing does not reach inside a Map, Set or Date, so their mutators are shadowed. */
export function makeReadOnly(value: object): void {
  // Matching writes a RegExp's lastIndex, and a typed array cannot be frozen.
  if (value instanceof RegExp || ArrayBuffer.isView(value)) return
  for (const name of mutatorsOf(value)) {
    if (name in value) Object.defineProperty(value, name, GUARD)
  }
  Object.freeze(value)
}

/** The guards that shadow mutators are no part of the value, so a copy leaves the guards behind. */
export function isReadOnlyGuard(descriptor: PropertyDescriptor): boolean {
  return descriptor.value === refuseWrite
}
