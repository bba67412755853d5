import { EmberswarmError, messageOf } from '../../base/errors.js'
import {
  bigIntOf,
  bufferOver,
  type Cell,
  Escape,
  elementBytesOf,
  Kind,
  type Pack,
  type Property,
  type Row,
  type Shape,
  VIEW_CLASSES,
} from './format.js'
import { findHarm } from './harmless.js'
import { KNOWN_CLASSES } from './known-classes.js'
import { ViewReader } from './packed-views.js'
import { makeReadOnly } from './read-only.js'
import { emptyRecord, setField } from './record-readers.js'
import { malformed, type ParsedTable, parseTable } from './table.js'
import { Unpacker } from './unpack.js'

export interface RowReader {
  /** A returned object may still be empty: an object is created at first mention, and filled in row order. */
  value(cell: Cell): unknown
  define(target: object, properties: Property[]): void
}

export interface DecodeOptions {
  /** Creates the object for a row that is not plain data. */
  create?(row: Row, reader: RowReader): object | undefined
  fill?(row: Row, target: object, reader: RowReader): void
  /** A function protects each object of data in place of `makeReadOnly`. */
  readOnly?: boolean | ((object: object) => void)
  /** Typed arrays become views of the encoded bytes, which must start at a multiple of 8. */
  borrowBytes?: boolean
  /** For a stranger's bytes: about how much memory the value may take, also once its sparse arrays are walked. */
  maxMemoryBytes?: number
  /** For a plan: decodes only the rows that the root leads to by way of `fill`. Nothing is protected or checked. */
  onDemand?: boolean
}

/** @throws EmberswarmError if the bytes are not an encoded value. */
export function decodeValue(encoded: Uint8Array | ParsedTable, options: DecodeOptions = {}): unknown {
  try {
    const opened = openValue(encoded, options)
    return opened instanceof Unpacker ? opened.whole() : opened.root
  } catch (cause) {
    throw malformation(cause)
  }
}

/** Decodes the rows, and leaves the pack to the caller. */
export function openValue(encoded: Uint8Array | ParsedTable, options: DecodeOptions): Unpacker | { root: unknown } {
  const table = 'rows' in encoded ? encoded : parseTable(encoded, options.maxMemoryBytes)
  const decoder = new ValueDecoder(table, options)
  const root = decoder.decodeRows()
  return table.pack ? decoder.unpacker(table.pack) : { root }
}

export function malformation(cause: unknown): EmberswarmError {
  if (cause instanceof EmberswarmError) return cause
  return new EmberswarmError('bad-message', `An encoded value is malformed: ${messageOf(cause)}.`, { cause })
}

/** Creating an object needs only its class, so real values stay far below this depth. */
const MAX_CREATION_DEPTH = 200

class ValueDecoder implements RowReader {
  private readonly rows: Row[]
  private readonly objects: (object | undefined)[]
  /** By segment. */
  private readonly copies: ArrayBuffer[] = []
  /** Segments whose ArrayBuffer the value holds itself. Their views must share that ArrayBuffer, and cannot borrow. */
  private exposed: Set<unknown> | undefined
  /** With `onDemand`, the rows in the order of their first mention. */
  private readonly mentioned: number[] | undefined
  private readonly protect: ((object: object) => void) | undefined
  private creationDepth = 0

  constructor(
    private readonly table: ParsedTable,
    private readonly options: DecodeOptions,
  ) {
    this.rows = table.rows
    this.protect = options.readOnly === true ? makeReadOnly : options.readOnly || undefined
    this.objects = options.onDemand ? [] : new Array(table.rows.length)
    this.mentioned = options.onDemand ? [] : undefined
  }

  /** Returns the table's root. */
  decodeRows(): unknown {
    const { rows, mentioned } = this
    if (this.options.borrowBytes && this.table.segments.length > 0) {
      const buffers = rows.filter((row) => row[0] === Kind.Binary && row[4] === 'ArrayBuffer')
      this.exposed = new Set(buffers.map((row) => row[1]))
    }
    if (mentioned) {
      const root = this.value(this.table.root)
      // The list grows while it is walked.
      for (const index of mentioned) this.fill(rows[index] as Row, this.object(index))
      return root
    }
    for (let index = 0; index < rows.length; index++) this.fill(rows[index] as Row, this.object(index))
    const { maxMemoryBytes } = this.options
    const harm = maxMemoryBytes !== undefined && findHarm(rows, this.objects as object[], maxMemoryBytes)
    if (harm) malformed(harm)
    const { protect } = this
    if (protect) {
      for (let index = 0; index < rows.length; index++) {
        if ((rows[index] as Row)[0] <= Kind.Extended) protect(this.object(index))
      }
    }
    return this.value(this.table.root)
  }

  unpacker(pack: Pack): Unpacker {
    const { protect, table, options } = this
    const resolve = (cell: unknown): unknown => this.value(cell)
    const views = new ViewReader(table.segments[pack[4]], options.borrowBytes === true)
    return new Unpacker(pack, { shapes: table.shapes, views, resolve, protect, maxMemoryBytes: options.maxMemoryBytes })
  }

  value(cell: unknown): unknown {
    if (typeof cell !== 'object' || cell === null) return cell
    if (!Array.isArray(cell)) malformed('a cell is neither a primitive nor a reference')
    return cell.length === 1 ? this.object(cell[0]) : unescapePrimitive(cell[0], cell[1])
  }

  define(target: object, properties: Property[]): void {
    for (const property of properties) {
      const [key, enumerable, first, second] = property
      if (Array.isArray(target) && this.key(key) === 'length') malformed("it sets an array's length")
      const access =
        property.length === 3
          ? { value: this.value(first), writable: true }
          : { get: this.value(first) as () => unknown, set: this.value(second) as () => void }
      Object.defineProperty(target, this.key(key), { ...access, enumerable, configurable: true })
    }
  }

  private key(cell: unknown): string | symbol {
    const key = this.value(cell)
    return typeof key === 'string' || typeof key === 'symbol' ? key : malformed('a key is not a string')
  }

  private object(index: number): object {
    if (typeof index !== 'number') malformed('a reference is not a number')
    let object = this.objects[index]
    if (object === undefined) {
      if (++this.creationDepth > MAX_CREATION_DEPTH) malformed('its prototypes form a loop')
      object = this.create(this.rows[index] ?? malformed('a reference leads nowhere'))
      this.objects[index] = object
      this.mentioned?.push(index)
      this.creationDepth--
    }
    return object
  }

  private create(row: Row): object {
    switch (row[0]) {
      case Kind.Record:
        return emptyRecord(this.value(this.shapeOf(row)[0]) as object | null)
      case Kind.Binary:
        return this.createBinary(row)
      case Kind.Extended:
        return Object.setPrototypeOf(this.createBare(row[1] as Row), this.value(row[2]) as object | null)
      case Kind.KnownPrototype:
        return KNOWN_CLASSES.get(row[1] as string)?.prototype ?? malformed('it names an unknown class')
      case Kind.Prototype: {
        const owner = this.value(row[1])
        return (typeof owner === 'function' && owner.prototype) || malformed('a class is not a function')
      }
      default:
        return row[0] >= Kind.Reference
          ? (this.options.create?.(row, this) ?? malformed('it refers to code that is not known here'))
          : this.createBare(row)
    }
  }

  /** Always returns a new object, so that filling the object can change nothing that existed before. */
  private createBare(row: Row): object {
    switch (row[0]) {
      case Kind.Array:
        return []
      case Kind.SparseArray: {
        // Writing the last index first keeps a long, empty array from taking memory.
        const array: unknown[] = []
        const length = row[1] as number
        if (length > 0) {
          array[length - 1] = 0
          delete array[length - 1]
        }
        return array
      }
      case Kind.Map:
        return new Map()
      case Kind.Set:
        return new Set()
      case Kind.Date:
        return new Date(row[1] as number)
      case Kind.RegExp:
        return Object.assign(new RegExp(this.key(row[1]) as string, row[2] as string), {
          lastIndex: this.value(row[3]),
        })
      case Kind.BareObject:
        return {}
      case Kind.BareError: {
        const error = new Error()
        delete error.stack
        return error
      }
      default:
        return malformed('a row is of no known kind')
    }
  }

  private createBinary(row: Row): object {
    const [, segment, offset, byteLength, className] = row as [number, number, number, number, string]
    const view = (typeof segment === 'number' && this.table.segments[segment]) || malformed('a view has no segment')
    if (!(offset >= 0 && offset + byteLength <= view.length)) malformed('a view lies outside its segment')
    const borrowed = this.options.borrowBytes && !this.exposed?.has(segment)
    if (!borrowed) this.copies[segment] ??= new Uint8Array(view).buffer
    const buffer = (this.copies[segment] ?? view.buffer) as ArrayBuffer
    if (className === 'ArrayBuffer') return buffer
    const start = (borrowed ? view.byteOffset : 0) + offset
    if (className === 'Buffer') return bufferOver(buffer, start, byteLength)
    if (!Object.hasOwn(VIEW_CLASSES, className)) malformed('it names an unknown typed array')
    const View = VIEW_CLASSES[className as 'Uint8Array']
    return new View(buffer, start, byteLength / elementBytesOf(className))
  }

  private fill(row: Row, target: object): void {
    switch (row[0]) {
      case Kind.Record:
        this.fillRecord(row, target)
        break
      case Kind.Array:
        for (let at = 1; at < row.length; at++) (target as unknown[])[at - 1] = this.value(row[at])
        break
      case Kind.Map:
        for (let at = 1; at < row.length; at += 2)
          Map.prototype.set.call(target, this.value(row[at]), this.value(row[at + 1]))
        break
      case Kind.Set:
        for (let at = 1; at < row.length; at++) Set.prototype.add.call(target, this.value(row[at]))
        break
      case Kind.Extended:
        this.fill(row[1] as Row, target)
        this.define(target, row[3] as Property[])
        break
      default:
        if (row[0] >= Kind.Reference) this.options.fill?.(row, target, this)
    }
  }

  private fillRecord(row: Row, target: object): void {
    const shape = this.shapeOf(row)
    if (row.length !== shape.length + 1) malformed('a record does not match its shape')
    for (let at = 1; at < shape.length; at++) setField(target, this.key(shape[at]), this.value(row[at + 1]))
  }

  private shapeOf(row: Row): Shape {
    const shape = this.table.shapes[row[1] as number]
    return Array.isArray(shape) ? shape : malformed('a record has no shape')
  }
}

function unescapePrimitive(kind: unknown, text: string): unknown {
  switch (kind) {
    case Escape.NegativeZero:
      return -0
    case Escape.BigInt:
      return bigIntOf(text)
    case Escape.JsonText:
      return parseText(text)
    case Escape.RegisteredSymbol:
      return Symbol.for(parseText(text))
    case Escape.WellKnownSymbol: {
      const symbol: unknown = Object.getOwnPropertyDescriptor(Symbol, text)?.value
      return typeof symbol === 'symbol' ? symbol : malformed(`this engine has no Symbol.${text}`)
    }
    default:
      return malformed('a primitive is of no known kind')
  }
}

function parseText(json: string): string {
  return json.startsWith('"') ? JSON.parse(json) : malformed('escaped text is not a string')
}
