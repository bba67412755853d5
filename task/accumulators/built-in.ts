import { isPlainArray } from '../../base/collections.js'
import { Accumulator, checkSameClass, describeAccumulator, refuseAddend, registrations } from './accumulator.js'

export abstract class BuiltInAccumulator<In, Out> extends Accumulator<In, Out> {
  /** The name that the accumulator was registered with, if any. */
  get name(): string | undefined {
    return registrations.get(this)?.name
  }

  override toString(): string {
    return describeAccumulator(this)
  }
}

/** An exact sum of integers, of any size. */
export class LongAccumulator extends BuiltInAccumulator<number | bigint, number> {
  // The sum is small + large. `small` stays a safe integer, so most additions need no bigint.
  private small = 0
  private large = 0n
  private additions = 0

  isZero(): boolean {
    return this.additions === 0
  }

  copy(): LongAccumulator {
    const copy = new LongAccumulator()
    copy.merge(this)
    return copy
  }

  reset(): void {
    this.small = 0
    this.large = 0n
    this.additions = 0
  }

  /** @throws TypeError for anything but an integer. */
  add(value: number | bigint): void {
    if (typeof value === 'bigint') this.large += value
    else if (Number.isInteger(value)) this.addInteger(value)
    else throw refuseAddend(this, value, 'integers only. For fractions, use a doubleAccumulator')
    this.additions++
  }

  merge(other: LongAccumulator): void {
    checkSameClass(this, other)
    this.large += other.large
    this.addInteger(other.small)
    this.additions += other.additions
  }

  /** @throws RangeError if a number cannot hold the sum exactly. `bigint` always can. */
  get value(): number {
    const sum = Number(this.bigint)
    if (Number.isSafeInteger(sum)) return sum
    throw new RangeError(
      `${describeAccumulator(this)} holds ${this.bigint}, too large for a number. Read .bigint instead.`,
    )
  }

  get bigint(): bigint {
    return this.large + BigInt(this.small)
  }

  get sum(): number {
    return this.value
  }

  /** How many values were added. */
  get count(): number {
    return this.additions
  }

  get avg(): number {
    return Number(this.bigint) / this.additions
  }

  private addInteger(value: number): void {
    const sum = this.small + value
    if (Number.isSafeInteger(sum)) this.small = sum
    else this.large += BigInt(value)
  }
}

/** A floating-point sum. */
export class DoubleAccumulator extends BuiltInAccumulator<number, number> {
  private total = 0
  private additions = 0

  isZero(): boolean {
    return this.additions === 0
  }

  copy(): DoubleAccumulator {
    const copy = new DoubleAccumulator()
    copy.merge(this)
    return copy
  }

  reset(): void {
    this.total = 0
    this.additions = 0
  }

  add(value: number): void {
    if (typeof value !== 'number') throw refuseAddend(this, value, 'numbers only')
    this.total += value
    this.additions++
  }

  merge(other: DoubleAccumulator): void {
    checkSameClass(this, other)
    this.total += other.total
    this.additions += other.additions
  }

  get value(): number {
    return this.total
  }

  get sum(): number {
    return this.total
  }

  /** How many values were added. */
  get count(): number {
    return this.additions
  }

  get avg(): number {
    return this.total / this.additions
  }
}

/** A list of what was added, in partition order. */
export class CollectionAccumulator<T> extends BuiltInAccumulator<T, T[]> {
  private items: T[] = []

  isZero(): boolean {
    return this.items.length === 0
  }

  copy(): CollectionAccumulator<T> {
    const copy = new CollectionAccumulator<T>()
    copy.items = [...this.items]
    return copy
  }

  override copyAndReset(): CollectionAccumulator<T> {
    return new CollectionAccumulator<T>()
  }

  reset(): void {
    this.items = []
  }

  add(item: T): void {
    this.items.push(item)
  }

  merge(other: CollectionAccumulator<T>): void {
    checkSameClass(this, other)
    for (const item of [...other.items]) this.items.push(item)
  }

  /** A new array each time. */
  get value(): T[] {
    return [...this.items]
  }
}

/** @internal A collection's items, without the copy that `value` makes. A subclass may have a `value` of its own. */
export function itemsOf(accumulator: object): readonly unknown[] | undefined {
  return accumulator.constructor === CollectionAccumulator ? (accumulator as { items: unknown[] }).items : undefined
}

const MAX_CONTRIBUTED_BIGINT = 1n << 65_536n

/** @internal A stranger's contribution can be of a built-in class and still hold anything. */
export function isWellFormed(contribution: object): boolean {
  const { small, large, total, additions, items } = contribution as Record<string, unknown>
  if (contribution instanceof CollectionAccumulator) return isPlainArray(items)
  if (contribution instanceof DoubleAccumulator) return typeof total === 'number' && Number.isSafeInteger(additions)
  if (!(contribution instanceof LongAccumulator)) return true
  const isBounded = typeof large === 'bigint' && large < MAX_CONTRIBUTED_BIGINT && -large < MAX_CONTRIBUTED_BIGINT
  return isBounded && Number.isSafeInteger(small) && Number.isSafeInteger(additions)
}
