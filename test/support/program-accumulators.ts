import assert from 'node:assert/strict'
import type { Context } from '../../driver/context.js'
import type { CollectionAccumulator, DoubleAccumulator } from '../../task/accumulators/built-in.js'
import type { Note } from './callbacks.js'
import type { Item } from './operators.js'

const labelOf = (place: string, [key, value]: Item): string => `${place} ${key[0]} ${value}`

/** A program's accumulators, beside what a sequential evaluation would have added to them. */
export class ProgramAccumulators {
  private readonly labels: CollectionAccumulator<string>
  private readonly sum: DoubleAccumulator
  private readonly expectedLabels: string[] = []

  /** With `addsNaN`, some items spoil the named sum. */
  constructor(
    sc: Context,
    private readonly addsNaN: boolean,
  ) {
    this.labels = sc.collectionAccumulator()
    this.sum = sc.doubleAccumulator('sum')
  }

  get isNaN(): boolean {
    return Number.isNaN(this.sum.value)
  }

  /** For tasks to call with each item that passes `place`. */
  noteAt(place: string): Note {
    const { labels, sum, addsNaN } = this
    return (item) => {
      labels.add(labelOf(place, item))
      // Addends of all magnitudes, so that the sum depends on the order of addition.
      sum.add(addsNaN && item[1] % 5 === 0 ? Number.NaN : 1.37 ** (item[1] % 64))
      return item
    }
  }

  expect(place: string, items: Item[]): void {
    for (const item of items) this.expectedLabels.push(labelOf(place, item))
  }

  /** To be called after an action. Gives the values, for a transcript. */
  check(): unknown[] {
    assert.deepEqual(this.labels.value.toSorted(), this.expectedLabels.toSorted(), 'an accumulator is not exact')
    return [[...this.labels.value], this.sum.value]
  }

  /** To be called while an action runs, when no accumulator may have changed yet. */
  checkUntouched(): void {
    assert.ok(this.sum.count === this.expectedLabels.length, 'an accumulator changed before its action succeeded')
  }
}
