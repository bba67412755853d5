import { KIB, MIB } from '../../base/units.js'
import type { RowWriter } from './encode-hooks.js'
import { type Cell, isDense, MAX_PACK_DEPTH, type Pack, SHARED, Tag } from './format.js'
import { ownerOf } from './known-classes.js'
import type { ObjectRows } from './object-rows.js'
import { fitsPack, PACKED_VIEW_NAMES } from './packed-views.js'
import type { Ancestry, Shapes } from './shapes.js'

/** A decoded string may keep its whole run in memory, and one wide character widens the run. */
const RUN_LENGTH = 16 * KIB
/** Beyond these, records hardly share their keys, and a shape for each would cost more than it saves. */
const [MAX_SHAPES, MAX_SHAPE_KEYS] = [4096, 128]
/** The most that a tag and the counts or the number after it take. */
const MAX_HEAD_BYTES = 16
const MAX_KEPT_BUFFER_BYTES = 16 * MIB
const NO_STEP = { text: '' }

/** Unlike `Object.hasOwn`, this costs nothing inside a `for in`. */
const owns = Object.prototype.hasOwnProperty
/** Unlike a descriptor, this allocates nothing. */
const getterOf: (this: object, key: string) => unknown = Reflect.get(Object.prototype, '__lookupGetter__')

/** The last Packer's buffer, since a shuffle encodes many small pieces. Unset while a Packer has it. */
let spare: DataView | undefined

/** Writes the plain data of a value as a `Pack`, and leaves every other object to the rows. */
export class Packer {
  /** One for each `Tag.View`. */
  readonly views: ArrayBufferView[] = []
  private view: DataView
  /** Asking the view each time is slow. */
  private capacity: number
  private at = 0
  private run = ''
  private readonly texts: Cell[] = []
  private readonly cells: Cell[] = []
  /** Every object that the stream names, in the order of `tagOffsets`. */
  private readonly seen = new Set<object>()
  private readonly tagOffsets: number[] = []
  private readonly leftToRows = new Set<object>()
  /** One for each `Tag.Again`. */
  private readonly repeated: object[] = []

  /** `needsRow` sees each object that might be plain data, before anything else looks at the object. */
  constructor(
    private readonly writer: RowWriter,
    private readonly shapes: Shapes,
    private readonly rows: Pick<ObjectRows, 'classOfView'>,
    private readonly needsRow: (object: object) => boolean,
  ) {
    this.view = spare ?? new DataView(new ArrayBuffer(4 * KIB))
    this.capacity = this.view.byteLength
    spare = undefined
  }

  /** The stream is a view of a buffer that the next Packer overwrites once `release` was called. */
  pack(value: unknown): Pack {
    this.value(value, 0)
    if (this.run !== '') this.endRun()
    return [new Uint8Array(this.view.buffer, 0, this.at), this.texts, this.cells, this.links(), 0]
  }

  release(): void {
    if (this.view.byteLength <= MAX_KEPT_BUFFER_BYTES) spare = this.view
  }

  /** Whether the object's contents are in the stream. */
  holds(object: object): boolean {
    return !this.leftToRows.has(object) && this.seen.has(object)
  }

  private value(value: unknown, depth: number): void {
    if (this.at + MAX_HEAD_BYTES > this.capacity) this.grow()
    if (typeof value === 'number') this.number(value)
    else if (typeof value === 'string') this.text(value)
    else if (value === null) this.byte(Tag.Null)
    else if (typeof value === 'object' || typeof value === 'function') this.object(value, depth + 1)
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False)
    else if (value === undefined) this.byte(Tag.Undefined)
    else if (typeof value === 'bigint') {
      this.byte(Tag.BigInt)
      this.text(value.toString(16))
    } else this.cell(value)
  }

  private number(value: number): void {
    const { view } = this
    const at = this.at + 1
    if ((value | 0) !== value || Object.is(value, -0)) {
      if (Number.isNaN(value)) this.byte(Tag.NaN)
      else if (Math.fround(value) === value) {
        this.byte(Tag.Float32, 4)
        view.setFloat32(at, value, true)
      } else {
        this.byte(Tag.Float64, 8)
        view.setFloat64(at, value, true)
      }
    } else if ((value & 0xff) === value) {
      this.byte(Tag.Uint8, 1)
      view.setUint8(at, value)
    } else if ((value << 16) >> 16 === value) {
      this.byte(Tag.Int16, 2)
      view.setInt16(at, value, true)
    } else {
      this.byte(Tag.Int32, 4)
      view.setInt32(at, value, true)
    }
  }

  private text(text: string): void {
    const { length } = text
    if (length < Tag.Cell - Tag.ShortText) this.byte(Tag.ShortText + length)
    else this.head(Tag.Text, length)
    if (this.run.length + length > RUN_LENGTH && this.run !== '') this.endRun()
    this.run += text
  }

  private endRun(): void {
    this.texts.push(this.writer.cell(this.run, NO_STEP))
    this.run = ''
  }

  private object(object: object, depth: number): void {
    const { seen } = this
    if (seen.size === seen.add(object).size) {
      this.byte(Tag.Again)
      this.repeated.push(object)
      return
    }
    this.tagOffsets.push(this.at)
    const mayBePlain = depth <= MAX_PACK_DEPTH && typeof object === 'object'
    if (mayBePlain && !this.needsRow(object) && this.plain(object, depth)) return
    this.leftToRows.add(object)
    this.cell(object)
  }

  /** Writes nothing, and returns false, if the object is not plain data. */
  private plain(object: object, depth: number): boolean {
    if (ArrayBuffer.isView(object)) return this.typedArray(object)
    if (Object.hasOwn(object, 'constructor') && ownerOf(object)) return false
    const ancestry = this.shapes.ancestryOf(Object.getPrototypeOf(object))
    const { base, derived } = ancestry
    if (Array.isArray(object)) {
      if (derived || base !== 'Array' || !isDense(object)) return false
      const { length } = object
      this.head(Tag.Array, length)
      for (let index = 0; index < length; index++) this.value(object[index], depth)
      return true
    }
    if (ancestry.isRecord) return this.record(object as Record<string, unknown>, ancestry, depth)
    return !derived && Reflect.ownKeys(object).length === 0 && this.container(object, base, depth)
  }

  /** `for in` lists keys and reads their values with no allocation. */
  private record(record: Record<string, unknown>, ancestry: Ancestry, depth: number): boolean {
    let shape = this.shapes.list.length > MAX_SHAPES ? undefined : ancestry.shapes
    let count = 0
    for (const key in record) {
      if (!owns.call(record, key)) continue
      if (getterOf.call(record, key) !== undefined) return false
      if (record[key] === undefined && !isDataProperty(record, key)) return false
      shape = ++count > MAX_SHAPE_KEYS ? undefined : shape?.after(key)
    }
    if (Object.getOwnPropertyNames(record).length !== count || Object.getOwnPropertySymbols(record).length > 0)
      return false
    if (shape) this.head(Tag.Record, shape.number ?? this.shapes.numberOf(ancestry, Object.keys(record)))
    else {
      this.head(Tag.Dictionary, this.shapes.numberOf(ancestry, []))
      this.count(count)
    }
    for (const key in record) {
      if (!owns.call(record, key)) continue
      if (!shape) this.value(key, depth)
      this.value(record[key], depth)
    }
    return true
  }

  private typedArray(array: ArrayBufferView): boolean {
    const classNumber = fitsPack(array) ? PACKED_VIEW_NAMES.indexOf(this.rows.classOfView(array)) : -1
    if (classNumber < 0) return false
    this.head(Tag.View, classNumber)
    this.count(array.byteLength)
    this.views.push(array)
    return true
  }

  private container(object: object, base: string, depth: number): boolean {
    if (base === 'Date') {
      this.byte(Tag.Date)
      this.number(Date.prototype.getTime.call(object))
    } else if (base === 'Map') {
      this.head(Tag.Map, (object as Map<unknown, unknown>).size)
      Map.prototype.forEach.call(object, (item, key) => {
        this.value(key, depth)
        this.value(item, depth)
      })
    } else if (base === 'Set') {
      this.head(Tag.Set, (object as Set<unknown>).size)
      Set.prototype.forEach.call(object, (item) => this.value(item, depth))
    } else return false
    return true
  }

  private cell(value: unknown): void {
    this.byte(Tag.Cell)
    this.cells.push(this.writer.cell(value, NO_STEP))
  }

  /** Also marks the first mention of each repeated object. */
  private links(): number[] {
    if (this.repeated.length === 0) return []
    const numbers = new Map<object, number>()
    for (const object of this.repeated) numbers.set(object, 0)
    let [index, shared, last] = [0, 0, 0]
    for (const object of this.seen) {
      const offset = this.tagOffsets[index++] as number
      if (!numbers.has(object)) continue
      numbers.set(object, shared++)
      this.view.setUint8(offset, this.view.getUint8(offset) + SHARED)
    }
    return this.repeated.map((object) => {
      const step = (numbers.get(object) as number) - last
      last += step
      return step
    })
  }

  private head(tag: number, count: number): void {
    this.byte(tag)
    this.count(count)
  }

  private count(count: number): void {
    let rest = count
    for (; rest > 127; rest >>>= 7) this.byte(128 | (rest & 127))
    this.byte(rest)
  }

  private byte(byte: number, skippedBytes = 0): void {
    this.view.setUint8(this.at, byte)
    this.at += 1 + skippedBytes
  }

  private grow(): void {
    this.capacity *= 2
    const bytes = new Uint8Array(this.capacity)
    bytes.set(new Uint8Array(this.view.buffer, 0, this.at))
    this.view = new DataView(bytes.buffer)
  }
}

function isDataProperty(owner: object, key: string): boolean {
  return 'value' in (Object.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor)
}
