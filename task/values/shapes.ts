import { getOrCreate } from '../../base/collections.js'
import type { EncodeHooks, RowWriter } from './encode-hooks.js'
import type { Shape } from './format.js'
import { classNameOf, KNOWN_CLASSES, ownerOf } from './known-classes.js'
import { refuseClass } from './refusal.js'

export const PROTOTYPE_STEP = { text: '' }

/** A trie over keys, which finds an object's shape with no allocation. */
class ShapeNode {
  number: number | undefined = undefined
  private next: Map<PropertyKey, ShapeNode> | undefined = undefined
  // Neighbouring objects mostly have one shape, and a comparison is quicker than a Map.
  private lastKey: PropertyKey | undefined = undefined
  private lastNode: ShapeNode = this

  after(key: PropertyKey): ShapeNode {
    if (key !== this.lastKey) {
      this.next ??= new Map()
      this.lastNode = getOrCreate(this.next, key, () => new ShapeNode())
      this.lastKey = key
    }
    return this.lastNode
  }
}

/** What the objects with one prototype have in common. */
export interface Ancestry {
  readonly prototype: object | null
  /** The nearest known or native class. */
  readonly base: string
  /** Whether a subclass or another object stands between the value and `base`. */
  readonly derived: boolean
  /** Whether properties are all that such an object holds. */
  readonly isRecord: boolean
  readonly shapes: ShapeNode
}

/** The prototypes and shapes of one value, for its pack and its rows alike. */
export class Shapes {
  readonly list: Shape[] = []
  private readonly ancestries = new Map<object | null, Ancestry>()
  private last: Ancestry | undefined

  constructor(
    private readonly writer: RowWriter,
    private readonly hooks: EncodeHooks,
  ) {}

  /** @throws Refusal for a class whose instances cannot travel. */
  ancestryOf(prototype: object | null): Ancestry {
    if (this.last?.prototype !== prototype) {
      this.last = getOrCreate(this.ancestries, prototype, () => {
        const { base, derived } = this.baseOf(prototype)
        const isRecord = base === 'Object' || base.endsWith('Accumulator')
        return { prototype, base, derived, isRecord, shapes: new ShapeNode() }
      })
    }
    return this.last
  }

  numberOf({ prototype, shapes }: Ancestry, keys: PropertyKey[]): number {
    let node = shapes
    for (let at = 0; at < keys.length; at++) node = node.after(keys[at] as PropertyKey)
    node.number ??=
      this.list.push([this.writer.cell(prototype, PROTOTYPE_STEP), ...keys.map((key) => this.writer.cell(key, key))]) -
      1
    return node.number
  }

  private baseOf(prototype: object | null): Pick<Ancestry, 'base' | 'derived'> {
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
}
