/**
 * An encoded value is a flat table with one row for each object, so cycles, shared references and any
 * depth cost no recursion. CBOR carries only what cbor-x keeps intact. Binary data follows the table,
 * aligned, so that typed arrays can be views of the encoded bytes.
 *
 *     table length (uint32, little-endian) | table (CBOR) | padding | segment | padding | segment ...
 *
 * With a pack, the value starts there and not at `root`, and the rows hold only what the pack cannot.
 */
export type Table = [root: Cell, rows: Row[], shapes: Shape[], segmentBytes: number[], pack?: Pack]

/**
 * Plain data, depth first, each value behind its `Tag`. No part of a pack holds a position, so an inserted item leaves
 * the bytes of the others as they were. The rows never lead back into the pack.
 */
export type Pack = [
  stream: Uint8Array,
  /** The strings end to end, in runs that no string straddles. */
  texts: Cell[],
  /** One for each `Tag.Cell`. */
  cells: Cell[],
  /** One for each `Tag.Again`: which of the `SHARED` objects it is, counted from the one that the last link named. */
  links: number[],
  /** The segment that holds the elements of each `Tag.View`, each at a multiple of 8. */
  viewSegment: number,
]

/** Numbers are little-endian. A count takes seven bits of each byte, the lowest first, and the eighth says "more". */
export const Tag = {
  Undefined: 0,
  Null: 1,
  False: 2,
  True: 3,
  /** Has a tag of its own, since engines differ in its bits. */
  NaN: 4,
  Uint8: 5,
  Int16: 6,
  Int32: 7,
  Float32: 8,
  Float64: 9,
  /** count of UTF-16 units */
  Text: 10,
  /** text, in hexadecimal */
  BigInt: 11,
  Again: 12,
  /** The tags from here up to `Cell` are strings of 0 units and more. */
  ShortText: 16,
  Cell: 128,
  /** count that is the shape's number, ...values */
  Record: 129,
  /** count that is the number of a shape with no keys, count, key, value, key, value ... */
  Dictionary: 130,
  /** count, ...items */
  Array: 131,
  /** count, key, value, key, value ... */
  Map: 132,
  /** count, ...items */
  Set: 133,
  /** milliseconds */
  Date: 134,
  /** count that is the class's number, count of bytes: a small typed array that overlaps no other */
  View: 135,
} as const

/** Added to the tag of an object that a `Tag.Again` names. */
export const SHARED = 64
/** A pack is read by recursion, so what lies deeper goes to the rows. */
export const MAX_PACK_DEPTH = 64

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

/** Such an array travels as its items alone. */
export function isDense(array: unknown[]): boolean {
  if (Object.values(array).length !== array.length || Object.getOwnPropertySymbols(array).length > 0) return false
  for (let index = 0; index < array.length; index++) if (array[index] === undefined && !(index in array)) return false
  return true
}

export function bigIntOf(hexadecimal: string): bigint {
  return hexadecimal.startsWith('-') ? -BigInt(`0x${hexadecimal.slice(1)}`) : BigInt(`0x${hexadecimal}`)
}

/** Hidden members in which some engines note where an error was made. They differ from peer to peer, so none travels. */
export const ERROR_PLACES = new Set<PropertyKey>([
  'fileName',
  'sourceURL',
  'lineNumber',
  'line',
  'columnNumber',
  'column',
])
