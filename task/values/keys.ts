/** Keys compare by value. Every JavaScript engine must group, hash and order keys alike. */
import { getOrCreate } from '../../base/collections.js'
import { kindOf } from '../../base/text.js'
import { KeyBudget, refuseFunction, textOfKey } from './key-text.js'

/**
 * What a key's partition is found from. Equal keys have the same outline in every realm, and unequal keys may too.
 * Any change to the outline moves keys to other partitions than a release has put them in.
 */
function outlineOf(root: unknown): string {
  const budget = new KeyBudget()
  const write = (key: unknown, depth: number): string => {
    const inner = (part: unknown): string => write(part, depth + 1)
    budget.spend(key, depth)
    if (typeof key === 'string') return JSON.stringify(key)
    if (typeof key === 'function') refuseFunction()
    if (typeof key !== 'object' || key === null) return typeof key === 'bigint' ? `${key}n` : String(key)
    if (Array.isArray(key)) return `[${Array.from(key, inner)}]`
    if (key instanceof Date) return `Date(${key.getTime()})`
    if (key instanceof RegExp) return `RegExp(${inner(String(key))})`
    if (key instanceof Map || key instanceof Set)
      return `${key instanceof Map ? 'Map' : 'Set'}(${Array.from<unknown, string>(key, inner).sort()})`
    const className = Object.getPrototypeOf(key)?.constructor?.name ?? 'Object'
    if (key instanceof ArrayBuffer) return `${className}(${Array.from(new Uint8Array(key), inner)})`
    if (ArrayBuffer.isView(key))
      return `${className}(${Array.from(new Uint8Array(key.buffer, key.byteOffset, key.byteLength), inner)})`
    const names = (key instanceof Error ? ['message'] : [])
      .concat(Object.keys(key).filter((name) => name !== 'constructor' || typeof key.constructor !== 'function'))
      .sort()
    return `${className}{${names.map((name) => `${inner(name)}:${inner(Reflect.get(key, name))}`)}}`
  }
  return write(root, 0)
}

/** Makes equal keys identical, so that a plain Map can hold them. */
export class Keys {
  private readonly byText = new Map<string, unknown>()

  intern(key: unknown): unknown {
    return typeof key === 'object' && key !== null ? getOrCreate(this.byText, textOfKey(key), () => key) : key
  }

  /** Like `intern`, but remembers nothing. */
  find(key: unknown): unknown {
    return typeof key === 'object' && key !== null ? (this.byText.get(textOfKey(key)) ?? key) : key
  }
}

export function hashOfText(text: string): number {
  let hash = 0x811c9dc5 | 0
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
  return hash ^ (hash >>> 15)
}

export function partitionOfKey(key: unknown, partitions: number): number {
  const isSmallInteger = typeof key === 'number' && (key | 0) === key
  let hash = isSmallInteger ? key : hashOfText(typeof key === 'string' ? key : outlineOf(key))
  hash = Math.imul(hash ^ (hash >>> 16), 0x21f0aaad)
  hash = Math.imul(hash ^ (hash >>> 15), 0x735a2d97)
  return ((hash ^ (hash >>> 15)) >>> 0) % partitions
}

const Rank = { Missing: 0, Boolean: 1, Number: 2, String: 3, Date: 4, Array: 5 } as const

function rankOf(key: unknown): number {
  if (typeof key === 'number' || typeof key === 'bigint') return Rank.Number
  if (typeof key === 'string') return Rank.String
  if (key === null || key === undefined) return Rank.Missing
  if (typeof key === 'boolean') return Rank.Boolean
  if (key instanceof Date) return Rank.Date
  if (Array.isArray(key)) return Rank.Array
  throw new TypeError(`Cannot order by ${kindOf(key)}. Order by a number, a string, a date, or an array of those.`)
}

/** @throws TypeError for a key that has no order. */
export function checkOrdered(key: unknown): void {
  if (rankOf(key) !== Rank.Array) return
  // `outlineOf` bounds the key's size, and so the time of any comparison.
  outlineOf(key)
  compareKeys(key, key)
}

/** A total order: missing values, booleans, numbers with NaN last, strings by code unit, dates, arrays. */
function compareKeys(left: unknown, right: unknown): number {
  const rank = rankOf(left)
  const difference = rank - rankOf(right)
  if (difference !== 0 || rank === Rank.Missing) return difference
  if (rank === Rank.Date) return compareKeys((left as Date).getTime(), (right as Date).getTime())
  if (rank === Rank.Array) return compareArrays(left as unknown[], right as unknown[])
  if ((left as number) < (right as number)) return -1
  return (left as number) > (right as number) ? 1 : Number(Number.isNaN(left)) - Number(Number.isNaN(right))
}

function compareArrays(left: unknown[], right: unknown[]): number {
  for (let index = 0; index < left.length && index < right.length; index++) {
    const order = compareKeys(left[index], right[index])
    if (order !== 0) return order
  }
  return left.length - right.length
}

export function comparatorFor(ascending: boolean): (left: unknown, right: unknown) => number {
  return ascending ? compareKeys : (left, right) => compareKeys(right, left)
}

/** Keeps the first `limit` entries by key, in a `top` sink and on the driver. Ties stay in the order of arrival. */
export class Ranking {
  private readonly entries: [key: unknown, item: unknown][] = []
  private readonly compare: (left: unknown, right: unknown) => number
  /** The key that a new entry must beat, once enough entries are known. */
  private bar: [unknown] | undefined

  constructor(
    private readonly limit: number,
    ascending: boolean,
  ) {
    this.compare = comparatorFor(ascending)
  }

  add(key: unknown, item: unknown): void {
    checkOrdered(key)
    if (this.bar && this.compare(key, this.bar[0]) >= 0) return
    if (this.entries.push([key, item]) >= 2 * this.limit) this.bar = [this.best().at(-1)?.[0]]
  }

  best(): [key: unknown, item: unknown][] {
    this.entries.sort(([left], [right]) => this.compare(left, right)).splice(this.limit)
    return this.entries
  }
}
