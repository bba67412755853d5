import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import { encodeCbor } from '../../protocol/cbor.js'
import { MAX_BLOB_BYTES } from '../../protocol/limits.js'
import type { EncodeHooks, RowWriter, Waypoint } from './encode-hooks.js'
import {
  alignSegment,
  type Cell,
  ERROR_PLACES,
  Escape,
  type Property,
  type Row,
  TABLE_OFFSET,
  type Table,
} from './format.js'
import { ObjectRows } from './object-rows.js'
import { Packer } from './pack.js'
import { overlappingViews, segmentOf } from './packed-views.js'
import { formatPath, type PathStep } from './path.js'
import { isReadOnlyGuard } from './read-only.js'
import { Refusal } from './refusal.js'
import type { Segment } from './segments.js'
import { Shapes } from './shapes.js'
import type { ParsedTable } from './table.js'

/**
 * Encodes a value into bytes from which `decodeValue` makes an equal value.
 * @throws EmberswarmError with the path from `label` to whatever cannot travel.
 */
export function encodeValue(value: unknown, label: string, hooks: EncodeHooks = {}): Uint8Array {
  if (typeof value !== 'object' || value === null) return encodeRows(value, label, hooks)
  try {
    const first = new ValueEncoder(label, hooks).encodePacked(value)
    const second = first instanceof Set ? new ValueEncoder(label, hooks).encodePacked(value, first) : first
    if (!(second instanceof Set)) return second
  } catch (error) {
    // Only rows remember the way to what cannot travel, so `encodeRows` meets the refusal again.
    if (!(error instanceof Refusal)) throw error
  }
  return encodeRows(value, label, hooks)
}

/** Like `encodeValue`, but with a row for every object. A plan's readers take its rows one by one. */
export function encodeRows(value: unknown, label: string, hooks: EncodeHooks = {}): Uint8Array {
  return new ValueEncoder(label, hooks).encodeRows(value)
}

export const WELL_KNOWN_SYMBOLS = new Map(
  Object.getOwnPropertyNames(Symbol).map((name) => [Reflect.get(Symbol, name) as unknown, name]),
)
const ROOT = -1
const BYTE_ORDER_MARK = 0xfeff

class ValueEncoder implements RowWriter {
  private readonly rowIndices = new Map<object, number>()
  // `objects`, `parents` and `steps` are indexed by row. `parents` and `steps` only serve error messages.
  private readonly objects: object[] = []
  private readonly parents: number[] = []
  private readonly steps: PathStep[] = []
  private current = ROOT
  /** The way on from the current row, where what cannot travel is no object. */
  private lastSteps: PathStep[] = []
  private readonly shapes: Shapes
  private readonly objectRows: ObjectRows

  constructor(
    private readonly label: string,
    private readonly hooks: EncodeHooks,
  ) {
    this.shapes = new Shapes(this, hooks)
    this.objectRows = new ObjectRows(this, this.shapes)
  }

  encodeRows(value: unknown): Uint8Array {
    try {
      const root = this.cell(value, { text: '' })
      return this.assemble({ root, rows: this.makeRows(), pack: undefined }, this.objectRows.segments.finish())
    } catch (error) {
      throw error instanceof Refusal ? this.explain(error) : error
    }
  }

  /**
   * The pack cannot hold an object that a row leads to as well, or a view that overlaps another. Where it has met such,
   * this returns the objects that a second encoder must be given as `unpacked`.
   */
  encodePacked(value: object, unpacked?: Set<object>): Uint8Array | Set<object> {
    const { hooks, objectRows } = this
    const needsRow = (object: object): boolean => unpacked?.has(object) || hooks.row?.(object, this) !== undefined
    const packer = new Packer(this, this.shapes, objectRows, needsRow)
    try {
      const pack = packer.pack(value)
      const rows = this.makeRows()
      const { views } = packer
      const overlapping = views.length > 0 ? overlappingViews(views, objectRows.segments.rangesByBuffer) : []
      if (overlapping.length > 0 || this.objects.some((object) => packer.holds(object)))
        return new Set([...this.objects, ...overlapping])
      const segments = objectRows.segments.finish()
      if (views.length > 0) pack[4] = segments.push(segmentOf(views)) - 1
      return this.assemble({ root: undefined, rows, pack }, segments)
    } finally {
      packer.release()
    }
  }

  cell(value: unknown, step: PathStep): Cell {
    switch (typeof value) {
      case 'number':
        return Object.is(value, -0) ? [Escape.NegativeZero, ''] : value
      case 'string':
        // UTF-8 has no lone surrogates, and a text decoder drops a leading byte-order mark.
        return value.isWellFormed() && value.charCodeAt(0) !== BYTE_ORDER_MARK
          ? value
          : [Escape.JsonText, JSON.stringify(value)]
      case 'boolean':
      case 'undefined':
        return value
      case 'bigint':
        return [Escape.BigInt, value.toString(16)]
      case 'symbol':
        return this.symbolCell(value, step)
      default:
        return value === null ? null : [this.rowIndexOf(value as object, step)]
    }
  }

  properties(owner: object, keys: PropertyKey[]): Property[] {
    return keys.flatMap((key): Property[] => {
      const descriptor = Object.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor
      if (isReadOnlyGuard(descriptor)) return []
      if (!descriptor.enumerable && owner instanceof Error && ERROR_PLACES.has(key)) return []
      const head = [this.cell(key, key), descriptor.enumerable === true] as const
      // Some engines keep an error's stack behind a native getter.
      if ('value' in descriptor || (key === 'stack' && !descriptor.enumerable)) {
        return [[...head, this.cell(Reflect.get(owner, key), key)]]
      }
      return [[...head, this.cell(descriptor.get, key), this.cell(descriptor.set, key)]]
    })
  }

  private makeRows(): Row[] {
    const rows: Row[] = []
    for (const object of this.objects) {
      this.current = rows.length
      rows.push(this.hooks.row?.(object, this) ?? this.objectRows.rowFor(object))
    }
    this.current = ROOT
    this.hooks.finish?.()
    return rows
  }

  private assemble(parts: Pick<ParsedTable, 'root' | 'rows' | 'pack'>, segments: Segment[]): Uint8Array {
    return assembleValue({ ...parts, shapes: this.shapes.list }, segments, (bytes) => this.checkSize(bytes))
  }

  private rowIndexOf(object: object, step: PathStep): number {
    return getOrCreate(this.rowIndices, object, () => {
      this.parents.push(this.current)
      this.steps.push(step)
      return this.objects.push(object) - 1
    })
  }

  private symbolCell(symbol: symbol, step: PathStep): Cell {
    const registeredKey = Symbol.keyFor(symbol)
    if (registeredKey !== undefined) return [Escape.RegisteredSymbol, JSON.stringify(registeredKey)]
    const name = WELL_KNOWN_SYMBOLS.get(symbol)
    if (name !== undefined) return [Escape.WellKnownSymbol, name]
    this.lastSteps = [step]
    throw new Refusal(`is the unique ${String(symbol)}`, 'Use Symbol.for() or a string.')
  }

  private explain(refusal: Refusal): EmberswarmError {
    const steps = [...this.lastSteps]
    const waypoints: Waypoint[] = []
    let start: string | undefined
    for (let row = this.current; row !== ROOT; row = this.parents[row] as number) {
      const object = this.objects[row] as object
      start = this.hooks.labels?.get(object)
      waypoints.push({ object, step: start === undefined ? this.steps[row] : undefined })
      if (start !== undefined) break
      steps.push(this.steps[row] as PathStep)
    }
    const wayOut = this.hooks.wayOutThrough?.(waypoints.reverse(), refusal) ?? refusal.wayOut
    const path = formatPath(start ?? this.label, steps.reverse())
    return new EmberswarmError('cannot-travel', `Cannot send ${path}: it ${refusal.problem}. ${wayOut}`)
  }

  private checkSize(totalBytes: number): void {
    if (totalBytes > MAX_BLOB_BYTES) {
      throw new EmberswarmError(
        'too-large',
        `Cannot send ${this.label}: it takes ${formatBytes(totalBytes)} and the limit is ${MAX_BLOB_BYTES / 2 ** 20} MiB. Split it into smaller values.`,
      )
    }
  }
}

/** The bytes of an encoded value: the table's length, the table, and each segment at an aligned offset. */
export function assembleValue(
  { root, rows, shapes, pack }: Omit<ParsedTable, 'segments'>,
  segments: Segment[],
  checkSize?: (totalBytes: number) => void,
): Uint8Array {
  const table: Table = [root, rows, shapes, segments.map(({ leadBytes, data }) => leadBytes + data.length)]
  if (pack) table.push(pack)
  const tableBytes = encodeCbor(table)
  let totalBytes = TABLE_OFFSET + tableBytes.length
  const offsets = segments.map(({ leadBytes, data }) => {
    const offset = alignSegment(totalBytes) + leadBytes
    totalBytes = offset + data.length
    return offset
  })
  checkSize?.(totalBytes)
  const bytes = new Uint8Array(totalBytes)
  new DataView(bytes.buffer).setUint32(0, tableBytes.length, true)
  bytes.set(tableBytes, TABLE_OFFSET)
  for (const [index, segment] of segments.entries()) bytes.set(segment.data, offsets[index])
  return bytes
}
