import assert from 'node:assert/strict'
import type { Context } from '../../driver/context.js'
import type { CollectionAccumulator, DoubleAccumulator } from '../../task/accumulators/built-in.js'
import type { VectorAccumulator } from '../../task/accumulators/vector.js'
import type { Note } from './callbacks.js'
import type { Item } from './operators.js'

const labelOf = (place: string, [key, value]: Item): string => `${place} ${key[0]} ${value}`

/** A program's accumulators, beside what a sequential evaluation would have added to them. */
export class ProgramAccumulators {
  private readonly labels: CollectionAccumulator<string>
  private readonly sum: DoubleAccumulator
  private readonly vector: VectorAccumulator | undefined
  private readonly expectedLabels: string[] = []

  /** With `addsNaN`, some items spoil the named sum. */
  constructor(
    sc: Context,
    private readonly addsNaN: boolean,
    vectorLength = 0,
  ) {
    this.vector = vectorLength > 0 ? sc.vectorAccumulator(vectorLength, 'vector') : undefined
    this.labels = sc.collectionAccumulator()
    this.sum = sc.doubleAccumulator('sum')
  }

  get isNaN(): boolean {
    return Number.isNaN(this.sum.value)
  }

  /** For tasks to call with each item that passes `place`. */
  noteAt(place: string): Note {
    const { labels, sum, vector, addsNaN } = this
    return (item) => {
      labels.add(labelOf(place, item))
      // Addends of all magnitudes, so that the sum depends on the order of addition.
      sum.add(addsNaN && item[1] % 5 === 0 ? Number.NaN : 1.37 ** (item[1] % 64))
      if (!vector) return item
      // The first and the last element count the items. Between them, some items are dense and some sparse.
      const amount = item[1] / 7 + (item[1] % 3) * 1e9
      for (const index of [0, vector.length - 1]) vector.addAt(index, 1)
      if (item[1] % 2) vector.add(new Float64Array(vector.length).fill(amount, 1, -1))
      else vector.addAt(1 + ((997 * item[1]) % (vector.length - 2)), amount)
      return item
    }
  }

  expect(place: string, items: Item[]): void {
    for (const item of items) this.expectedLabels.push(labelOf(place, item))
  }

  /** To be called after an action. Gives the values, for a transcript. */
  check(): unknown[] {
    assert.deepEqual(this.labels.value.toSorted(), this.expectedLabels.toSorted(), 'an accumulator is not exact')
    this.checkVector('a vector accumulator is not exact')
    return [[...this.labels.value], this.sum.value, this.vector?.value]
  }

  /** To be called while an action runs, when no accumulator may have changed yet. */
  checkUntouched(): void {
    assert.ok(this.sum.count === this.expectedLabels.length, 'an accumulator changed before its action succeeded')
    this.checkVector('a vector accumulator changed before its action succeeded')
  }

  private checkVector(problem: string): void {
    const sums = this.vector?.value
    assert.ok(!sums || (sums[0] === this.expectedLabels.length && sums.at(-1) === sums[0]), problem)
  }
}
