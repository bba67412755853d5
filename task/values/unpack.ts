import { formatBytes } from '../../base/text.js'
import { bigIntOf, type Cell, MAX_PACK_DEPTH, type Pack, SHARED, type Shape, Tag } from './format.js'
import { harmOf } from './harmless.js'
import type { ViewReader } from './packed-views.js'
import { emptyRecord, type RecordReader, recordReaderFor, setField, type ValueSource } from './record-readers.js'
import { malformed } from './table.js'

export interface UnpackSetting {
  shapes: Shape[]
  views: ViewReader
  /** The value of a cell. The rows are complete by now. */
  resolve(cell: Cell | undefined): unknown
  protect: ((object: object) => void) | undefined
  maxMemoryBytes: number | undefined
}

// About what each takes of the heap, without its text.
const [OBJECT_BYTES, TABLE_BYTES, VIEW_BYTES, STRING_BYTES, FIELD_BYTES] = [56, 136, 200, 24, 8]
/** An engine makes a slow dictionary of a longer array that starts with all its holes. */
const MAX_PRESIZED_LENGTH = 2 ** 24

const { Undefined, Null, False, True, Uint8, Int16, Int32, Float32, Float64, Again, ShortText } = Tag

/** Reads a `Pack`, which may be a stranger's. Reading past the stream's end throws, as a DataView does. */
export class Unpacker implements ValueSource {
  readonly view: DataView
  at = 0
  private readonly end: number
  private run = ''
  private runAt = 0
  private depth = 0
  private memoryBytes = 0
  private readonly maxMemoryBytes: number
  private readonly texts: Iterator<Cell>
  private readonly cells: Iterator<Cell>
  private readonly links: Iterator<number>
  private readonly shared: object[] = []
  private lastLink = 0
  /** By the shape's number. */
  private readonly readers: (RecordReader | undefined)[]

  constructor(
    [stream, texts, cells, links]: Pack,
    private readonly setting: UnpackSetting,
  ) {
    this.view = new DataView(stream.buffer, stream.byteOffset, stream.length)
    this.end = stream.length
    this.texts = texts.values()
    this.cells = cells.values()
    this.links = links.values()
    this.maxMemoryBytes = setting.maxMemoryBytes ?? Number.POSITIVE_INFINITY
    this.readers = setting.shapes.map(() => undefined)
  }

  /** If the pack is an array that none of its items leads back to, returns its length, and the items come next. */
  enterList(): number | undefined {
    if (this.view.getUint8(0) !== Tag.Array) return undefined
    this.at = 1
    return this.length()
  }

  /** `value` for the items of a list that needs neither checks nor protection, with a short cut for a row. */
  item(): unknown {
    const { view, at } = this
    // A shape's number is mostly one byte.
    const reader = view.getUint8(at) === Tag.Record ? this.readers[view.getInt8(at + 1)] : undefined
    if (reader === undefined) return this.value()
    this.at = at + 2
    return reader.read(this)
  }

  whole(): unknown {
    const value = this.value()
    return this.at === this.end ? value : malformed('its pack has bytes after its end')
  }

  value(): unknown {
    const { view } = this
    const at = this.at + 1
    const tag = view.getUint8(at - 1)
    this.at = at
    if (tag >= ShortText) return tag < Tag.Cell ? this.text(tag - ShortText) : this.object(tag)
    if (tag === Int32) {
      this.at = at + 4
      return view.getInt32(at, true)
    }
    if (tag === Float64) {
      this.at = at + 8
      return view.getFloat64(at, true)
    }
    if (tag === Float32) {
      this.at = at + 4
      return view.getFloat32(at, true)
    }
    if (tag === Uint8) {
      this.at = at + 1
      return view.getUint8(at)
    }
    if (tag !== Int16) return this.rareValue(tag)
    this.at = at + 2
    return view.getInt16(at, true)
  }

  private rareValue(tag: number): unknown {
    switch (tag) {
      case Null:
        return null
      case False:
        return false
      case True:
        return true
      case Undefined:
        return undefined
      case Tag.NaN:
        return Number.NaN
      case Tag.Text:
        return this.text(this.count())
      case Tag.BigInt:
        return bigIntOf(this.string())
      case Again: {
        const step: unknown = this.links.next().value
        this.lastLink += typeof step === 'number' ? step : Number.NaN
        return this.shared[this.lastLink] ?? malformed('a link leads nowhere')
      }
      default:
        return malformed('a value is of no known kind')
    }
  }

  private string(): string {
    const tag = this.view.getUint8(this.at++)
    if (tag === Tag.Text) return this.text(this.count())
    return tag >= ShortText && tag < Tag.Cell ? this.text(tag - ShortText) : malformed('a text is not a string')
  }

  text(length: number): string {
    if (this.runAt + length > this.run.length) this.nextRun(length)
    const start = this.runAt
    this.runAt = start + length
    this.memoryBytes += STRING_BYTES
    return this.run.slice(start, start + length)
  }

  private nextRun(length: number): void {
    const run = this.setting.resolve(this.texts.next().value)
    this.run = typeof run === 'string' && run.length >= length ? run : malformed('a string has no text')
    this.runAt = 0
    this.spend(0)
  }

  private object(tag: number): unknown {
    const kind = tag & ~SHARED
    if (kind === Tag.Cell) {
      const next = this.cells.next()
      const value = next.done ? malformed('a cell is missing') : this.setting.resolve(next.value)
      if (tag !== kind) this.shared.push(value as object)
      return value
    }
    if (++this.depth > MAX_PACK_DEPTH) malformed('its pack nests too deep')
    const object = tag === Tag.Record ? this.checked(this.reader().read(this)) : this.filled(kind, tag !== kind)
    this.depth--
    this.setting.protect?.(object)
    return object
  }

  /** A shared object must exist before its contents do, since they may lead back to it. */
  private filled(kind: number, isShared: boolean): object {
    switch (kind) {
      case Tag.Array: {
        const length = this.length()
        this.spend(OBJECT_BYTES + FIELD_BYTES * length)
        const list: unknown[] = this.note(length <= MAX_PRESIZED_LENGTH ? new Array(length) : [], isShared)
        for (let index = 0; index < length; index++) list[index] = this.value()
        return list
      }
      case Tag.Record: {
        const reader = this.reader()
        return this.checked(reader.fill(this.note(emptyRecord(reader.prototype), isShared), this))
      }
      case Tag.Dictionary: {
        const record = this.note(emptyRecord(this.reader().prototype), isShared)
        for (let left = this.entries(); left > 0; left--) setField(record, this.string(), this.value())
        return this.checked(record)
      }
      case Tag.Map: {
        const map = this.note(new Map(), isShared)
        for (let left = this.entries(); left > 0; left--) map.set(this.value(), this.value())
        return map
      }
      case Tag.Set: {
        const set = this.note(new Set(), isShared)
        for (let left = this.entries(); left > 0; left--) set.add(this.value())
        return set
      }
      case Tag.Date: {
        const timeMs = this.value()
        this.spend(TABLE_BYTES)
        return this.note(new Date(typeof timeMs === 'number' ? timeMs : malformed('a date has no time')), isShared)
      }
      case Tag.View: {
        const array = this.setting.views.next(this.count(), this.count())
        this.spend(VIEW_BYTES)
        return this.note(array, isShared)
      }
      default:
        return malformed('an object is of no known kind')
    }
  }

  private note<T extends object>(object: T, isShared: boolean): T {
    if (isShared) this.shared.push(object)
    return object
  }

  private checked(record: object): object {
    const harm = this.setting.maxMemoryBytes !== undefined && harmOf(record)
    return harm ? malformed(harm) : record
  }

  private reader(): RecordReader {
    const number = this.count()
    const reader = this.readers[number] ?? this.addReader(number)
    this.spend(OBJECT_BYTES + FIELD_BYTES * reader.keys.length)
    return reader
  }

  private addReader(number: number): RecordReader {
    const { shapes, resolve } = this.setting
    const shape = shapes[number]
    const [prototype, ...keys] = Array.isArray(shape) ? shape.map(resolve) : malformed('a record has no shape')
    if (!keys.every((key) => typeof key === 'string')) malformed('a key is not a string')
    const reader = recordReaderFor(prototype as object | null, keys)
    this.readers[number] = reader
    return reader
  }

  private entries(): number {
    const count = this.length()
    this.spend(TABLE_BYTES + 2 * FIELD_BYTES * count)
    return count
  }

  /** Each item takes a byte at least. */
  private length(): number {
    const count = this.count()
    return count <= this.end - this.at ? count : malformed('its pack is cut short')
  }

  private count(): number {
    let count = this.view.getUint8(this.at++)
    if (count < 128) return count
    count &= 127
    for (let shift = 7; shift < 32; shift += 7) {
      const byte = this.view.getUint8(this.at++)
      count |= (byte & 127) << shift
      if (byte < 128 && count >= 0) return count
    }
    return malformed('a count is too large')
  }

  private spend(bytes: number): void {
    this.memoryBytes += bytes
    if (this.memoryBytes > this.maxMemoryBytes)
      malformed(`it would take over ${formatBytes(this.maxMemoryBytes)} of memory, which is all that there is for it`)
  }
}
