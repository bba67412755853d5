export const INSPECT = Symbol.for('nodejs.util.inspect.custom')

export type Inspect = (value: unknown, options: object) => string

/** The name that `Object.prototype.toString` gives. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

export function isAnyArrayBuffer(value: unknown): value is ArrayBufferLike {
  return value instanceof ArrayBuffer || (typeof value === 'object' && tagOf(value) === 'SharedArrayBuffer')
}

/** The same memory as bytes. Nothing if `value` is neither a buffer nor a view. */
export function viewOf(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return isAnyArrayBuffer(value) ? new Uint8Array(value) : undefined
}

export function joinBytes(pieces: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0))
  let offset = 0
  for (const piece of pieces) {
    joined.set(piece, offset)
    offset += piece.length
  }
  return joined
}

/** Makes each class print as `[object Name]`, which is how packages tell the web's classes. */
export function tagClasses(...classes: { name: string; prototype: object }[]): void {
  for (const { name, prototype } of classes) {
    Object.defineProperty(prototype, Symbol.toStringTag, { value: name, configurable: true })
  }
}

/** Adds properties whose parts load only when they are read. */
export function withLazy<T extends object>(target: T, getters: Record<string, () => unknown>): T {
  for (const [name, get] of Object.entries(getters)) {
    const set = (value: unknown): unknown => Object.defineProperty(target, name, { value, writable: true })
    Object.defineProperty(target, name, { get, set, enumerable: true, configurable: true })
  }
  return target
}

/** Lets a class be called without `new`, as Node's older classes can: alone, or on an heir's `this`. */
export function callable<A extends unknown[], T extends object>(
  name: string,
  prototype: T,
  initialise: (self: T, ...args: A) => void,
): (new (...args: A) => T) & ((...args: A) => T) {
  function Class(this: unknown, ...args: A): T {
    const self = (this instanceof Class ? this : Object.create(prototype)) as T
    initialise(self, ...args)
    return self
  }
  Class.prototype = Object.defineProperty(prototype, 'constructor', {
    value: Class,
    writable: true,
    configurable: true,
  })
  return Object.defineProperty(Class, 'name', { value: name }) as never
}

/** Has `util.inspect` show a class's instances by these getters. */
export function inspectBy({ name, prototype }: { name: string; prototype: object }, getters: string[]): void {
  function show(this: object, depth: number | null, options: object, inspect: Inspect): unknown {
    if (depth !== null && depth < 0) return this
    const fields = Object.fromEntries(getters.map((getter) => [getter, Reflect.get(this, getter)]))
    const { depth: maxDepth } = options as { depth: number | null }
    return `${name} ${inspect(fields, { ...options, depth: maxDepth === null ? null : maxDepth - 1 })}`
  }
  Object.defineProperty(prototype, INSPECT, { value: show, writable: true, configurable: true })
}
