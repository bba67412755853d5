import { getOrCreate } from '../../base/collections.js'
import type { RowWriter } from './encode-hooks.js'
import { isBuffer, isDense, Kind, type Row, VIEW_CLASSES } from './format.js'
import { classNameOf, KNOWN_CLASSES, ownerOf } from './known-classes.js'
import { Refusal, refuseClass } from './refusal.js'
import { SegmentPlanner } from './segments.js'
import { type Ancestry, PROTOTYPE_STEP, type Shapes } from './shapes.js'

const KEY_STEP = { text: '.keys()' }
/** Looking for added properties lists every element too, which only a short typed array can afford. */
const MAX_SEARCHED_VIEW_BYTES = 4096

/** Turns each kind of data object into its row. `encodeValue` passes in every object that no hook has taken. */
export class ObjectRows {
  readonly segments = new SegmentPlanner()
  /** By prototype. */
  private readonly viewClasses = new Map<object | null, string>()

  constructor(
    private readonly writer: RowWriter,
    private readonly shapes: Shapes,
  ) {}

  rowFor(value: object): Row {
    if (typeof value === 'function') {
      throw new Refusal(
        'is a function or class that the driver did not send',
        'Use plain data with no getter or method of its own, or a class that your program defines outside the task or imports by name.',
      )
    }
    if (Object.hasOwn(value, 'constructor')) {
      const row = this.prototypeRow(value)
      if (row) return row
    }
    if (ArrayBuffer.isView(value))
      return this.segments.add(this.classOfView(value), value.buffer, value.byteOffset, value.byteLength)
    const ancestry = this.shapes.ancestryOf(Object.getPrototypeOf(value))
    const { base, derived } = ancestry
    if (Array.isArray(value)) return this.arrayRow(value, derived || base !== 'Array')
    if (ancestry.isRecord) return this.recordRow(value, ancestry)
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

  private recordRow(value: object, ancestry: Ancestry): Row {
    const keys = Reflect.ownKeys(value)
    const row: Row = [Kind.Record, 0]
    for (const key of keys) {
      const descriptor = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor
      if (!descriptor.enumerable || !('value' in descriptor)) return this.extend([Kind.BareObject], value, keys)
      row.push(this.writer.cell(descriptor.value, key))
    }
    row[1] = this.shapes.numberOf(ancestry, keys)
    return row
  }

  private arrayRow(array: unknown[], derived: boolean): Row {
    if (isDense(array)) {
      const row: Row = [Kind.Array]
      for (let index = 0; index < array.length; index++) row.push(this.writer.cell(array[index], index))
      return derived ? this.extend(row, array, []) : row
    }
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

  /** @throws Refusal for a subclass, or added properties. */
  classOfView(view: ArrayBufferView): string {
    const className = getOrCreate(this.viewClasses, Object.getPrototypeOf(view), () => {
      const prototype: object | null = Object.getPrototypeOf(view)
      const name = isBuffer(view) ? 'Buffer' : prototype && classNameOf(prototype)
      if (name && (Object.hasOwn(VIEW_CLASSES, name) || isBuffer(view))) return name
      throw refuseClass(view.constructor?.name ?? 'typed array')
    })
    const elements = 'length' in view ? (view.length as number) : 0
    if (view.byteLength <= MAX_SEARCHED_VIEW_BYTES && Object.values(view).length !== elements) {
      throw refuseAddedProperties(className)
    }
    return className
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
