import { getOrCreate } from '../../base/collections.js'
import type { EncodeHooks, RowWriter } from './encode-hooks.js'
import { isBuffer, Kind, type Row, type Shape, VIEW_CLASSES } from './format.js'
import { classNameOf, KNOWN_CLASSES, ownerOf } from './known-classes.js'
import { Refusal, refuseClass } from './refusal.js'
import { SegmentPlanner } from './segments.js'

interface Ancestry {
  /** The nearest known or native class. */
  base: string
  /** Whether a subclass or another object stands between the value and `base`. */
  derived: boolean
}

/** A trie over keys, which finds an object's shape with no allocation. */
interface ShapeNode {
  index?: number
  next: Map<PropertyKey, ShapeNode>
}

const newShapeNode = (): ShapeNode => ({ next: new Map() })
const PROTOTYPE_STEP = { text: '' }
const KEY_STEP = { text: '.keys()' }
/** Looking for added properties lists every element too, which only a short typed array can afford. */
const MAX_SEARCHED_VIEW_BYTES = 4096

/** Turns each kind of data object into its row. `encodeValue` passes in every object that no hook has taken. */
export class ObjectRows {
  readonly shapes: Shape[] = []
  readonly segments = new SegmentPlanner()
  private readonly ancestries = new Map<object | null, Ancestry>()
  private readonly shapeTries = new Map<object | null, ShapeNode>()

  constructor(
    private readonly writer: RowWriter,
    private readonly hooks: EncodeHooks,
  ) {}

  rowFor(value: object): Row {
    if (typeof value === 'function') {
      throw new Refusal(
        'is a function or class that the driver did not send',
        'Use plain data, or a class that your program defines outside the task or imports by name.',
      )
    }
    if (Object.hasOwn(value, 'constructor')) {
      const row = this.prototypeRow(value)
      if (row) return row
    }
    const prototype: object | null = Object.getPrototypeOf(value)
    if (ArrayBuffer.isView(value)) return this.viewRow(value, prototype)
    const { base, derived } = getOrCreate(this.ancestries, prototype, () => this.ancestryOf(prototype))
    if (Array.isArray(value)) return this.arrayRow(value, derived || base !== 'Array')
    if (base === 'Object' || base.endsWith('Accumulator')) return this.recordRow(value, prototype)
    const keys = Reflect.ownKeys(value)
    if (base.endsWith('Error')) return this.extend([Kind.BareError], value, keys)
    if (base === 'ArrayBuffer')
      return this.bufferRow(value as ArrayBuffer, derived || this.writer.properties(value, keys).length > 0)
    const row = this.containerRow(value, base)
    const addedKeys = base === 'RegExp' ? keys.filter((key) => key !== 'lastIndex') : keys
    return derived || addedKeys.length > 0 ? this.extend(row, value, addedKeys) : row
  }

  private prototypeRow(value: object): Row | undefined {
    const className = classNameOf(value)
    if (className !== undefined && KNOWN_CLASSES.has(className)) return [Kind.KnownPrototype, className]
    const owner = ownerOf(value)
    return owner && [Kind.Prototype, this.writer.cell(owner, { text: ` (class ${owner.name})` })]
  }

  private ancestryOf(prototype: object | null): Ancestry {
    let derived = false
    for (let link = prototype; link !== null; link = Object.getPrototypeOf(link)) {
      const base = classNameOf(link)
      if (base !== undefined) {
        if (KNOWN_CLASSES.has(base) || base === 'ArrayBuffer') return { base, derived }
        throw refuseClass(String(Object.getOwnPropertyDescriptor(link, Symbol.toStringTag)?.value ?? base))
      }
      const owner = ownerOf(link)
      if (owner) this.hooks.admitClass?.(owner)
      // Iterators and generators have no constructor to go by.
      else if (Symbol.toStringTag in link) throw refuseClass(String(link[Symbol.toStringTag]))
      derived = true
    }
    return { base: 'Object', derived: true }
  }

  private recordRow(value: object, prototype: object | null): Row {
    const keys = Reflect.ownKeys(value)
    const row: Row = [Kind.Record, 0]
    let node = getOrCreate(this.shapeTries, prototype, newShapeNode)
    for (const key of keys) {
      const descriptor = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor
      if (!descriptor.enumerable || !('value' in descriptor)) return this.extend([Kind.BareObject], value, keys)
      row.push(this.writer.cell(descriptor.value, key))
      node = getOrCreate(node.next, key, newShapeNode)
    }
    node.index ??=
      this.shapes.push([
        this.writer.cell(prototype, PROTOTYPE_STEP),
        ...keys.map((key) => this.writer.cell(key, key)),
      ]) - 1
    row[1] = node.index
    return row
  }

  private arrayRow(array: unknown[], derived: boolean): Row {
    let dense = Object.values(array).length === array.length && Object.getOwnPropertySymbols(array).length === 0
    const row: Row = [Kind.Array]
    for (let index = 0; dense && index < array.length; index++) {
      const item = array[index]
      dense = item !== undefined || index in array
      row.push(this.writer.cell(item, index))
    }
    if (dense) return derived ? this.extend(row, array, []) : row
    const keys = Reflect.ownKeys(array).filter((key) => key !== 'length')
    return this.extend([Kind.SparseArray, array.length], array, keys)
  }

  private containerRow(value: object, base: string): Row {
    const { writer } = this
    if (base === 'Date') return [Kind.Date, Date.prototype.getTime.call(value)]
    if (base === 'RegExp') {
      const { source, flags, lastIndex } = value as RegExp
      return [Kind.RegExp, writer.cell(source, 'source'), flags, writer.cell(lastIndex, 'lastIndex')]
    }
    if (base === 'Set') {
      const row: Row = [Kind.Set]
      for (const item of Set.prototype.values.call(value)) row.push(writer.cell(item, row.length - 1))
      return row
    }
    if (base !== 'Map') throw refuseClass(`${base}-like object`)
    const row: Row = [Kind.Map]
    for (const [key, item] of Map.prototype.entries.call(value)) {
      const step = typeof key === 'string' || typeof key === 'number' ? key : { text: '.values()' }
      row.push(writer.cell(key, KEY_STEP), writer.cell(item, step))
    }
    return row
  }

  private viewRow(view: ArrayBufferView, prototype: object | null): Row {
    const className = isBuffer(view) ? 'Buffer' : prototype && classNameOf(prototype)
    if (!className || !(Object.hasOwn(VIEW_CLASSES, className) || isBuffer(view)))
      throw refuseClass(view.constructor?.name ?? 'typed array')
    const elements = 'length' in view ? (view.length as number) : 0
    if (view.byteLength <= MAX_SEARCHED_VIEW_BYTES && Object.values(view).length !== elements) {
      throw refuseAddedProperties(className)
    }
    return this.segments.add(className, view.buffer, view.byteOffset, view.byteLength)
  }

  private bufferRow(buffer: ArrayBuffer, altered: boolean): Row {
    if (altered) throw refuseAddedProperties('ArrayBuffer')
    if ('resizable' in buffer && buffer.resizable) throw refuseClass('resizable ArrayBuffer')
    return this.segments.add('ArrayBuffer', buffer, 0, buffer.byteLength)
  }

  private extend(inner: Row, value: object, keys: PropertyKey[]): Row {
    const prototype = this.writer.cell(Object.getPrototypeOf(value), PROTOTYPE_STEP)
    return [Kind.Extended, inner, prototype, this.writer.properties(value, keys)]
  }
}

export function refuseAddedProperties(className: string): Refusal {
  return new Refusal(`has properties added to its ${className}`, 'Put the data and the properties in one plain object.')
}
