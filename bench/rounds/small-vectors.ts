import { Accumulator, createContext } from 'emberswarm'
import { median, milliseconds, report, timed } from '../support/report.js'

const PARTITIONS = 8
const ITEMS = 8000
const ROUNDS = 101

/** What a user would have written. */
class CustomVector extends Accumulator<Float64Array, Float64Array> {
  constructor(private sums: Float64Array) {
    super()
  }
  isZero(): boolean {
    return this.sums.every((sum) => sum === 0)
  }
  copy(): CustomVector {
    return new CustomVector(this.sums.slice())
  }
  reset(): void {
    this.sums.fill(0)
  }
  add(vector: Float64Array): void {
    const { sums } = this
    for (let index = 0; index < sums.length; index++) sums[index] = (sums[index] as number) + (vector[index] as number)
  }
  merge(other: CustomVector): void {
    this.add(other.sums)
  }
  get value(): Float64Array {
    return this.sums
  }
}

/** Each side has a cluster of its own, and they take turns. */
export async function smallVectors(): Promise<void> {
  for (const length of [10, 1000, 10_000]) {
    const [ours, theirs] = [await createContext({ peers: 2, slots: 1 }), await createContext({ peers: 2, slots: 1 })]
    const vector = new Float64Array(length).fill(0.5)
    const sides = [
      { sc: ours, total: ours.vectorAccumulator(length) },
      { sc: theirs, total: theirs.register(new CustomVector(new Float64Array(length))) },
    ].map(({ sc, total }) => ({ sc, total, addend: sc.broadcast(vector), times: [] as number[] }))
    const items = Math.max(PARTITIONS, Math.floor((10 * ITEMS) / length))
    // The driver's own first action would otherwise count against whichever side goes first.
    for (const { sc } of sides) await sc.waitForPeers(2).then(() => sc.range(0, PARTITIONS).foreach(() => {}))
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { sc, total, addend, times } of sides)
        times.push(await timed(() => sc.range(0, items, 1, PARTITIONS).foreach(() => total.add(addend.value))))
    }
    await Promise.all([ours.stop(), theirs.stop()])
    const [[ourFirst = 0, ...ourLater], [theirFirst = 0, ...theirLater]] = sides.map(({ times }) => times) as [
      number[],
      number[],
    ]
    const detail = `${milliseconds(median(ourLater))} against ${milliseconds(median(theirLater))}; first ${milliseconds(ourFirst)} against ${milliseconds(theirFirst)}`
    report(`a vector of ${length}`, median(ourLater) / median(theirLater), '× custom', detail, 1)
  }
}
