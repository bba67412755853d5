/** Node's Buffer. The one on npm lacks base64url, and differs from Node on odd input and in speed. */
import { NUMBER_METHODS } from '../shared/buffer-numbers.js'
import { type Encoding, encodingOf, findEncoding } from '../shared/encodings.js'
import { checkInteger, coded, outOfRange, wrongType } from '../shared/errors.js'
import { INSPECT, isAnyArrayBuffer, viewOf } from '../shared/objects.js'

type Needle = string | number | Uint8Array

const MAX_BYTES = 2 ** 32
const MAX_INSPECTED_BYTES = 50
const { fill, indexOf, lastIndexOf } = Uint8Array.prototype

class Bytes extends Uint8Array<ArrayBufferLike> {}

const toInteger = (value: unknown): number => Math.trunc(Number(value)) || 0
const clamp = (value: unknown, max: number): number => Math.min(Math.max(toInteger(value), 0), max)
const wrap = ({ buffer, byteOffset, length }: Uint8Array): Bytes => new Bytes(buffer, byteOffset, length)
const part = (bytes: Uint8Array, start: number, end: number): Uint8Array =>
  start === 0 && end === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)
const outOfBounds = (name: string): Error =>
  coded(new RangeError(`"${name}" is outside of buffer bounds`), 'ERR_BUFFER_OUT_OF_BOUNDS')

function checkBytes(name: string, value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value
  throw wrongType(name, 'an instance of Buffer or Uint8Array', value)
}

function allocate(size: number): Bytes {
  if (typeof size !== 'number') throw wrongType('size', 'of type number', size)
  if (!(size >= 0 && size <= MAX_BYTES)) throw outOfRange('size', `>= 0 && <= ${MAX_BYTES}`, size)
  return new Bytes(size as never)
}

const copyOf = (items: ArrayLike<number>): Bytes => new Bytes(items as never)

function from(value: unknown, encodingOrOffset?: unknown, length?: unknown): Bytes {
  if (typeof value === 'string') {
    const bytes = encodingOf((typeof encodingOrOffset === 'string' && encodingOrOffset) || 'utf8').toBytes(value)
    // The engine keeps a small array on its heap, and asking for its `buffer` is slower than a copy.
    return bytes.length <= 64 ? copyOf(bytes) : wrap(bytes)
  }
  if (isAnyArrayBuffer(value)) {
    const offset = Number(encodingOrOffset) || 0
    if (offset > value.byteLength) throw outOfBounds('offset')
    const count = length === undefined ? value.byteLength - offset : Math.max(Number(length) || 0, 0)
    if (count > value.byteLength - offset) throw outOfBounds('length')
    return new Bytes(value, offset, count)
  }
  if (typeof value === 'object' && value !== null) {
    const given = value as Record<string | symbol, unknown>
    const inner: unknown = value.valueOf?.()
    if (inner && inner !== value && (typeof inner === 'string' || typeof inner === 'object')) {
      return from(inner, encodingOrOffset, length)
    }
    if (given.length !== undefined || isAnyArrayBuffer(given.buffer)) {
      return copyOf(typeof given.length === 'number' && given.length > 0 ? (value as number[]) : [])
    }
    if (given.type === 'Buffer' && Array.isArray(given.data)) return copyOf(given.data)
    const text: unknown = (given[Symbol.toPrimitive] as ((hint: string) => unknown) | undefined)?.('string')
    if (typeof text === 'string') return from(text, encodingOrOffset)
  }
  throw wrongType('first', 'a string, a Buffer, an ArrayBuffer or like an array', value)
}

function compare(left: Uint8Array, right: Uint8Array): number {
  const length = Math.min(left.length, right.length)
  for (let index = 0; index < length; index++) {
    if (left[index] !== right[index]) return (left[index] as number) < (right[index] as number) ? -1 : 1
  }
  return Math.sign(left.length - right.length)
}

function search(bytes: Uint8Array, needle: Needle, start: unknown, encodingName: unknown, step: 1 | -1): number {
  if (typeof start === 'string') return search(bytes, needle, undefined, start, step)
  const given = Number.isNaN(Number(start)) ? (step > 0 ? 0 : bytes.length) : toInteger(start)
  const offset = given < 0 ? given + bytes.length : given
  const encoding = typeof needle === 'string' ? encodingOf(encodingName) : findEncoding(encodingName)
  const wanted =
    typeof needle === 'number'
      ? Uint8Array.of(needle)
      : checkBytes('value', typeof needle === 'string' ? encoding?.toBytes(needle) : needle)
  if (wanted.length === 0) return clamp(offset, bytes.length)
  const unit = encoding?.name === 'utf16le' && typeof needle !== 'number' ? 2 : 1
  const last = bytes.length - wanted.length
  const first = step > 0 ? Math.max(offset, 0) : Math.min(offset, last)
  if (first > last) return -1
  for (let at = first - (first % unit); at >= 0 && first >= 0; at += step) {
    at = (step > 0 ? indexOf : lastIndexOf).call(bytes, wanted[0] as number, at)
    if (at < 0 || at > last) break
    let matched = 1
    while (matched < wanted.length && bytes[at + matched] === wanted[matched]) matched++
    if (matched === wanted.length && at % unit === 0) return at
  }
  return -1
}

/** Writes no part of a character of UTF-8, or of a unit of UTF-16. */
function writeText(target: Uint8Array, text: unknown, offset: number, room: number, encoding: Encoding): number {
  if (typeof text !== 'string') throw wrongType('string', 'a string', text)
  const bytes = encoding.toBytes(text)
  let length = Math.min(bytes.length, room, target.length - offset)
  if (encoding.name === 'utf16le') length -= length % 2
  if (encoding.name === 'utf8') while (((bytes[length] ?? 0) & 0xc0) === 0x80) length--
  target.set(part(bytes, 0, length), offset)
  return length
}

function swap(bytes: Uint8Array, size: number): Uint8Array {
  if (bytes.length % size !== 0) {
    throw coded(new RangeError(`Buffer size must be a multiple of ${8 * size}-bits`), 'ERR_INVALID_BUFFER_SIZE')
  }
  for (let start = 0; start < bytes.length; start += size) {
    for (let low = start, high = start + size - 1; low < high; low++, high--) {
      const byte = bytes[low] as number
      bytes[low] = bytes[high] as number
      bytes[high] = byte
    }
  }
  return bytes
}

/** A negative index counts from the end. */
const placeIn = (length: number, index: unknown): number =>
  clamp(toInteger(index) < 0 ? toInteger(index) + length : index, length)

function subarray(this: Uint8Array, start?: number, end: number = this.length): Bytes {
  const first = placeIn(this.length, start)
  return new Bytes(this.buffer, this.byteOffset + first, Math.max(placeIn(this.length, end) - first, 0))
}

function checkedRange(bytes: Uint8Array, start: number, end = bytes.length): Uint8Array {
  return bytes.subarray(checkInteger('start', start), checkInteger('end', end, 0, bytes.length))
}

function toText(this: Uint8Array, encoding?: unknown, start?: number, end: number = this.length): string {
  const [first, last] = [clamp(start, this.length), clamp(end, this.length)]
  return last <= first ? '' : encodingOf(encoding).toText(part(this, first, last))
}

function fillWith(this: Uint8Array, value: unknown, start?: unknown, end?: unknown, encoding?: unknown): Uint8Array {
  if (typeof value === 'string' && typeof start === 'string') return fillWith.call(this, value, 0, undefined, start)
  if (typeof value === 'string' && typeof end === 'string') return fillWith.call(this, value, start, undefined, end)
  const pattern =
    typeof value === 'string'
      ? encodingOf(encoding || 'utf8').toBytes(value)
      : ArrayBuffer.isView(value) && viewOf(value)
  const first = start === undefined ? 0 : checkInteger('offset', start, 0, MAX_BYTES)
  const last = start === undefined || end === undefined ? this.length : checkInteger('end', end, 0, this.length)
  if (first >= last) return this
  if (!pattern || value === '') return fill.call(this, value as number, first, last)
  if (pattern.length === 0) throw coded(new TypeError("The argument 'value' is invalid."), 'ERR_INVALID_ARG_VALUE')
  this.set(pattern.subarray(0, last - first), first)
  for (let done = pattern.length; done < last - first; done *= 2) {
    this.copyWithin(first + done, first, first + Math.min(done, last - first - done))
  }
  return this
}

const METHODS: ThisType<Uint8Array> & Record<string | symbol, unknown> = {
  ...NUMBER_METHODS,
  subarray,
  slice: subarray,
  toString: toText,
  toLocaleString: toText,
  fill: fillWith,
  write(text: string, offset?: unknown, length?: unknown, encoding?: unknown): number {
    if (offset === undefined || (typeof offset === 'string' && length === undefined)) {
      return writeText(this, text, 0, this.length, encodingOf(offset || 'utf8'))
    }
    const start = checkInteger('offset', offset, 0, this.length)
    const isNamed = typeof length === 'string'
    const room = isNamed || length === undefined ? this.length : checkInteger('length', length, 0, this.length)
    return writeText(this, text, start, room, encodingOf((isNamed ? length : encoding) || 'utf8'))
  },
  copy(this: Uint8Array, given: unknown, targetStart?: number, start?: number, end: number = this.length): number {
    const target =
      given instanceof Uint8Array ? given : checkBytes('target', ArrayBuffer.isView(given) && viewOf(given))
    const [to, first, last] = [targetStart, start, end].map((index) =>
      Number.isFinite(Number(index)) ? Math.floor(Number(index)) : 0,
    ) as [number, number, number]
    checkInteger('targetStart', to)
    checkInteger('sourceStart', first, 0, this.length)
    checkInteger('sourceEnd', last)
    const count = Math.min(Math.min(last, this.length) - first, target.length - to)
    if (count <= 0) return 0
    target.set(part(this, first, first + count), to)
    return count
  },
  equals(other: unknown): boolean {
    const bytes = checkBytes('otherBuffer', other)
    return bytes.length === this.length && compare(this, bytes) === 0
  },
  compare(other: unknown, targetStart = 0, targetEnd?: number, start = 0, end?: number): number {
    const target = checkedRange(checkBytes('target', other), targetStart, targetEnd)
    return compare(checkedRange(this, start, end), target)
  },
  indexOf(needle: Needle, start?: unknown, encoding?: unknown): number {
    return search(this, needle, start, encoding, 1)
  },
  lastIndexOf(needle: Needle, start?: unknown, encoding?: unknown): number {
    return search(this, needle, start, encoding, -1)
  },
  includes(needle: Needle, start?: unknown, encoding?: unknown): boolean {
    return search(this, needle, start, encoding, 1) >= 0
  },
  toJSON(): object {
    return { type: 'Buffer', data: [...this] }
  },
  inspect,
  [INSPECT]: inspect,
}

function inspect(this: Uint8Array): string {
  const shown = toText.call(this, 'hex', 0, MAX_INSPECTED_BYTES).replace(/..(?!$)/g, '$& ')
  const more = this.length - MAX_INSPECTED_BYTES
  return `<Buffer ${shown}${more > 0 ? ` ... ${more} more byte${more > 1 ? 's' : ''}` : ''}>`
}

for (const size of [2, 4, 8]) {
  METHODS[`swap${8 * size}`] = function (this: Uint8Array): Uint8Array {
    return swap(this, size)
  }
}
for (const name of ['ascii', 'base64', 'base64url', 'latin1', 'hex', 'ucs2', 'utf8']) {
  METHODS[`${name}Slice`] = function (this: Uint8Array, start?: number, end?: number): string {
    return toText.call(this, name, start, end)
  }
  METHODS[`${name}Write`] = function (this: Uint8Array, text: string, offset = 0, length = this.length): number {
    return writeText(this, text, offset, length, encodingOf(name))
  }
}

export function Buffer(value: unknown, encodingOrOffset?: unknown, length?: unknown): Bytes {
  return typeof value === 'number' ? allocate(value) : from(value, encodingOrOffset, length)
}

Buffer.prototype = Object.assign(Bytes.prototype, METHODS)
Bytes.prototype.constructor = Buffer
for (const [oldName, name] of Object.entries({ parent: 'buffer', offset: 'byteOffset' })) {
  const { get } = Object.getOwnPropertyDescriptor(
    Object.getPrototypeOf(Uint8Array.prototype),
    name,
  ) as PropertyDescriptor
  Object.defineProperty(Bytes.prototype, oldName, {
    enumerable: true,
    get(): unknown {
      return this instanceof Bytes ? get?.call(this) : undefined
    },
  })
}
Object.defineProperty(Buffer, Symbol.species, { value: Bytes, configurable: true })
Object.assign(Object.setPrototypeOf(Buffer, Uint8Array), {
  poolSize: 8192,
  from,
  of: (...items: number[]): Bytes => copyOf(items),
  allocUnsafe: allocate,
  allocUnsafeSlow: allocate,
  alloc(size: number, value?: unknown, encoding?: unknown): Uint8Array {
    const bytes = allocate(size)
    return value === undefined || value === 0 || size === 0
      ? bytes
      : fillWith.call(bytes, value, 0, bytes.length, encoding)
  },
  copyBytesFrom(view: Uint8Array, offset = 0, length = view.length): Bytes {
    const end = checkInteger('offset', offset) + checkInteger('length', length)
    return copyOf(viewOf(view.subarray(offset, end)) as Uint8Array)
  },
  isBuffer: (value: unknown): boolean => value instanceof Buffer,
  isEncoding: (name: unknown): boolean => typeof name === 'string' && findEncoding(name) !== undefined,
  compare: (left: unknown, right: unknown): number => compare(checkBytes('buf1', left), checkBytes('buf2', right)),
  concat(list: Uint8Array[], length?: number): Bytes {
    if (!Array.isArray(list)) throw wrongType('list', 'an instance of Array', list)
    if (list.length === 0) return allocate(0)
    const total = list.reduce((sum, piece) => sum + checkBytes('list', piece).length, 0)
    const joined = allocate(length === undefined ? total : checkInteger('length', length))
    let offset = 0
    for (const piece of list) {
      const count = Math.min(piece.length, joined.length - offset)
      joined.set(part(piece, 0, count), offset)
      offset += count
    }
    return joined
  },
  byteLength(value: unknown, encodingName?: unknown): number {
    if (ArrayBuffer.isView(value) || isAnyArrayBuffer(value)) return value.byteLength
    if (typeof value !== 'string') throw wrongType('string', 'a string, a Buffer or an ArrayBuffer', value)
    const encoding = findEncoding(encodingName) ?? encodingOf()
    // Like Node, this takes base64 and hex to be well formed.
    if (encoding.name === 'hex') return value.length >>> 1
    if (encoding.name.startsWith('base64')) return Math.floor(value.replace(/==?$/, '').length * 0.75)
    return encoding.toBytes(value).length
  },
})
