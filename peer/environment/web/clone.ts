import { isAnyArrayBuffer, tagOf } from '../shared/objects.js'

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => object

const ERRORS = [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]
const BOXES = [Number, String, Boolean, BigInt]
const UNCLONEABLE =
  /^(Weak(Map|Set|Ref)|Promise|Symbol|(Async)?Generator|.* Iterator|Intl\..*|WebAssembly\.(Instance|Memory|Table)|FinalizationRegistry|(Readable|Writable|Transform)Stream|MessagePort)$/
/** Nothing can change these, or else their clones share their memory. */
const SHARED = /^(SharedArrayBuffer|WebAssembly\.Module|CryptoKey)$/

const refuse = (what: string): Error => new DOMException(`${what} could not be cloned.`, 'DataCloneError')
const hidden = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true })

class Cloner {
  private readonly copies = new Map<unknown, unknown>()

  constructor(private readonly transferred: unknown[]) {}

  clone(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') throw refuse(String(value))
    if (typeof value !== 'object' || value === null) return value
    if (this.copies.has(value)) return this.copies.get(value)
    const isPlain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype
    const special = isPlain ? undefined : this.shellOf(value)
    const copy = special ?? (Array.isArray(value) ? new Array(value.length) : {})
    this.copies.set(value, copy)
    if (!special) this.copyProperties(value, copy as Record<string, unknown>)
    else if (copy instanceof Map) {
      for (const [key, item] of [...Map.prototype.entries.call(value)]) copy.set(this.clone(key), this.clone(item))
    } else if (copy instanceof Set) for (const item of [...Set.prototype.values.call(value)]) copy.add(this.clone(item))
    else if (copy instanceof Error && Object.hasOwn(value, 'cause')) {
      Object.defineProperty(copy, 'cause', hidden(this.clone((value as Error).cause)))
    }
    return copy
  }

  private copyProperties(value: object, copy: Record<string, unknown>): void {
    for (const key of Object.keys(value)) {
      const item = this.clone(Reflect.get(value, key))
      if (key === '__proto__') Object.defineProperty(copy, key, { ...hidden(item), enumerable: true })
      else copy[key] = item
    }
  }

  /** The copy of a built-in's instance, without the values that could lead back to it. */
  private shellOf(value: object): object | undefined {
    const tag = tagOf(value)
    if (SHARED.test(tag) || (this.transferred.includes(value) && !isAnyArrayBuffer(value))) return value
    if (UNCLONEABLE.test(tag)) throw refuse(`#<${tag}>`)
    if (value instanceof Map) return new Map()
    if (value instanceof Set) return new Set()
    if (value instanceof Date) return new Date(value.getTime())
    if (value instanceof RegExp) return new RegExp(value.source, value.flags)
    if (value instanceof ArrayBuffer) return value.slice(0)
    if (ArrayBuffer.isView(value)) {
      const length = tag === 'DataView' ? value.byteLength : (value as Uint8Array).length
      return new (Reflect.get(globalThis, tag) as ViewClass)(
        this.clone(value.buffer) as ArrayBuffer,
        value.byteOffset,
        length,
      )
    }
    if (tag === 'Blob' || tag === 'File') return (value as Blob).slice(0, undefined, (value as Blob).type)
    if (tag === 'Error') {
      const { name, message, stack } = value as Error
      const Class = ERRORS.find((each) => each.name === name) ?? Error
      return Object.defineProperty(
        new Class(Object.hasOwn(value, 'message') ? message : undefined),
        'stack',
        hidden(stack),
      )
    }
    return BOXES.some((Box) => value instanceof Box) ? Object(value.valueOf()) : undefined
  }
}

/** A transferred buffer is copied and stays usable, since Node 20 gives a realm no way to detach one. */
export function structuredClone<T>(value: T, options?: { transfer?: Iterable<unknown> } | null): T {
  const transferred = [...(options?.transfer ?? [])]
  if (new Set(transferred).size < transferred.length) throw refuse('What is transferred twice')
  if (transferred.some((each) => !/^(ArrayBuffer|MessagePort|\w+Stream)$/.test(tagOf(each)))) {
    throw new TypeError('Found invalid object in transferList')
  }
  return new Cloner(transferred).clone(value) as T
}
