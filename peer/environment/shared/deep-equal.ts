/** The comparison behind `assert.deepEqual`, `assert.deepStrictEqual` and `util.isDeepStrictEqual`. */
import { isAnyArrayBuffer, tagOf, viewOf } from './objects.js'

const BOXES = [Number, String, Boolean, BigInt, Symbol, Date]
const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null
const isEnumerable = (owner: object, key: PropertyKey): boolean =>
  Object.prototype.propertyIsEnumerable.call(owner, key)

// biome-ignore lint/suspicious/noDoubleEquals: this is what the loose comparison means
export const isLooselyEqual = (left: unknown, right: unknown): boolean => left == right || Object.is(left, right)

class Comparison {
  /** The objects that are being compared, with their depths. Two cycles are equal if they close at the same depth. */
  private readonly lefts = new Map<object, number>()
  private readonly rights = new Map<object, number>()

  constructor(private readonly isStrict: boolean) {}

  equal(left: unknown, right: unknown): boolean {
    if (Object.is(left, right)) return true
    if (!isObject(left) || !isObject(right))
      return !this.isStrict && !isObject(left) && !isObject(right) && isLooselyEqual(left, right)
    if (tagOf(left) !== tagOf(right)) return false
    if (this.isStrict && Object.getPrototypeOf(left) !== Object.getPrototypeOf(right)) return false
    const [leftDepth, rightDepth] = [this.lefts.get(left), this.rights.get(right)]
    if (leftDepth !== undefined && rightDepth !== undefined) return leftDepth === rightDepth
    const depth = this.lefts.size + this.rights.size
    if (leftDepth === undefined) this.lefts.set(left, depth)
    if (rightDepth === undefined) this.rights.set(right, depth)
    const isEqual = this.equalContents(left, right) && this.equalProperties(left, right)
    if (leftDepth === undefined) this.lefts.delete(left)
    if (rightDepth === undefined) this.rights.delete(right)
    return isEqual
  }

  private equalContents(left: object, right: object): boolean {
    const same = (...keys: string[]): boolean =>
      keys.every((key) => this.equal(Reflect.get(left, key), Reflect.get(right, key)))
    if (Array.isArray(left)) return same('length')
    if (left instanceof RegExp) return same('source', 'flags', 'lastIndex')
    if (left instanceof Error) return same('message', 'name', 'cause', 'errors')
    if (tagOf(left) === 'URL') return same('href')
    if (BOXES.some((Box) => left instanceof Box)) {
      return left instanceof Date ? left.getTime() === right.valueOf() : Object.is(left.valueOf(), right.valueOf())
    }
    if (left instanceof Set || left instanceof Map) return same('size') && this.equalMembers(left, right as typeof left)
    if (!ArrayBuffer.isView(left) && !isAnyArrayBuffer(left)) return true
    const isByValue = !this.isStrict && tagOf(left).startsWith('Float')
    const [ours, theirs] = [left, right].map((each) => (isByValue ? each : viewOf(each))) as [Uint8Array, Uint8Array]
    return ours.length === theirs.length && ours.every((item, index) => item === theirs[index])
  }

  private equalMembers(left: Set<unknown> | Map<unknown, unknown>, right: typeof left): boolean {
    const unmatched = new Map(right.entries())
    for (const [key, value] of left.entries()) {
      const fits = (other: unknown): boolean =>
        unmatched.has(other) &&
        this.equal(key, other) &&
        (left instanceof Set || this.equal(value, unmatched.get(other)))
      const match = fits(key) ? [key] : [...unmatched.keys()].filter(fits)
      if (match.length === 0) return false
      unmatched.delete(match[0])
    }
    return true
  }

  private equalProperties(left: object, right: object): boolean {
    const keysOf = (owner: object): PropertyKey[] => [
      ...Object.keys(owner).slice(ArrayBuffer.isView(owner) ? (owner as Uint8Array).length : 0),
      ...(this.isStrict ? Object.getOwnPropertySymbols(owner).filter((key) => isEnumerable(owner, key)) : []),
    ]
    const keys = keysOf(left)
    if (keys.length !== keysOf(right).length) return false
    return keys.every((key) => isEnumerable(right, key) && this.equal(Reflect.get(left, key), Reflect.get(right, key)))
  }
}

export function isDeepEqual(left: unknown, right: unknown, isStrict: boolean): boolean {
  return new Comparison(isStrict).equal(left, right)
}
