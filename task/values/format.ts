/**
 * An encoded value is a flat table with one row for each object, so cycles, shared references and any
 * depth cost no recursion. CBOR carries only what cbor-x keeps intact. Binary data follows the table,
 * aligned, so that typed arrays can be views of the encoded bytes.
 *
 *     table length (uint32, little-endian) | table (CBOR) | padding | segment | padding | segment ...
 */
export type Table = [root: Cell, rows: Row[], shapes: Shape[], segmentBytes: number[]]

export const TABLE_OFFSET = 4

export function alignSegment(offset: number): number {
  return Math.ceil(offset / 8) * 8
}

/** A primitive as itself, `[row]` for an object, or `[Escape, text]` for a primitive that CBOR would change. */
export type Cell = number | string | boolean | null | undefined | [row: number] | [escape: number, text: string]

export const Escape = { NegativeZero: 0, BigInt: 1, JsonText: 2, RegisteredSymbol: 3, WellKnownSymbol: 4 } as const

/** What objects of one layout share. */
export type Shape = [prototype: Cell, ...keys: Cell[]]

export type Property =
  [key: Cell, enumerable: boolean, value: Cell] | [key: Cell, enumerable: boolean, getter: Cell, setter: Cell]

export type Row = [kind: number, ...fields: unknown[]]

export const Kind = {
  /** shape, ...values */
  Record: 0,
  /** ...items */
  Array: 1,
  /** key, value, key, value ... */
  Map: 2,
  /** ...items */
  Set: 3,
  /** milliseconds */
  Date: 4,
  /** source, flags, lastIndex */
  RegExp: 5,
  /** segment, byte offset, byte length, class name: a typed array, a Buffer, a DataView or an ArrayBuffer */
  Binary: 6,
  /** inner row, prototype, properties: an object with a prototype or properties that its inner row cannot hold */
  Extended: 7,
  /** `BareObject`, `BareError` and `SparseArray` occur only as the inner row of an `Extended` row. */
  BareObject: 8,
  BareError: 9,
  /** length */
  SparseArray: 10,
  /** name in `KNOWN_CLASSES` */
  KnownPrototype: 11,
  /** constructor */
  Prototype: 12,

  // The codec leaves the kinds below to its hooks. See ../definitions.ts.
  Reference: 13,
  Function: 14,
  BuiltIn: 15,
  Broadcast: 16,
  Accumulator: 17,
  Import: 18,
  /** ...parts: the parts of a union, of which each task decodes only its own */
  UnionParts: 19,
  PerSlot: 20,
} as const

export const VIEW_CLASSES = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
}

export function elementBytesOf(className: string): number {
  const viewClass = VIEW_CLASSES[className as keyof typeof VIEW_CLASSES]
  return viewClass && 'BYTES_PER_ELEMENT' in viewClass ? viewClass.BYTES_PER_ELEMENT : 1
}

/** True of Node's Buffer, the environment's, and a copy of the `buffer` package. */
export function isBuffer(value: object): boolean {
  return (
    ArrayBuffer.isView(value) &&
    'readUInt8' in value &&
    value.constructor.prototype === Object.getPrototypeOf(value) &&
    Object.hasOwn(value.constructor, 'isBuffer')
  )
}

/** In a slot, reading the global loads its part of the environment. */
export function bufferOver(buffer: ArrayBufferLike, byteOffset: number, byteLength: number): Uint8Array {
  return Reflect.get(globalThis, 'Buffer').from(buffer, byteOffset, byteLength)
}
