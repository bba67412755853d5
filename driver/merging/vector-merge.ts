import { getOrCreate, indicesBelow } from '../../base/collections.js'
import { KIB } from '../../base/units.js'
import { MAX_LINKS } from '../../protocol/limits.js'
import type { VectorAccumulator } from '../../task/accumulators/vector.js'
import { pieceCountOf, readPieces } from '../../task/accumulators/vector-pieces.js'
import { joinPieces } from '../../task/pieces.js'
import { partitionStart, type Sink } from '../../task/plan.js'
import { StageBuilder } from '../datasets/stage-builder.js'
import { type Feed, fixedFeed, type KeptPartition } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { Stage } from '../jobs/stage.js'
import { StageRunner, type Started } from '../jobs/stage-runner.js'
import { blaming, bytesOf, listOf } from '../jobs/untrusted.js'
import { listedFeed, MergeLevels, sharesHolder } from './levels.js'
import { areLocal, areWithin, bytesOfAll, type HeldSum, heldSum, selectionsOf, subtreesOf } from './vector-sums.js'

/** While the stage runs, a peer merges each so many neighbouring sums that it holds, which bounds its memory. */
const EAGER_ADDENDS = 4
/** In a cluster too large for all to link, a step joins so many peers' sums: each then links to twice as many. */
const SPARSE_HOLDERS = 8
/** The last step has so many slices for each holder, so that the first are on their way to the driver during the rest. */
const LAST_STEP_WAVES = 4
/** Less is not worth a task of its own. */
const MIN_SLICE_INPUT_BYTES = 128 * KIB

/**
 * Has peers merge what one stage's tasks have added to one vector. The steps depend on where the sums are, but each
 * merges a whole subtree, so the bits do not. First each peer merges what it holds. Then the vector is cut into slices,
 * and each slice is merged on another peer, so that no link carries much more than one copy.
 */
export class VectorMerge {
  private readonly pieces: number
  private readonly levels: MergeLevels
  /** Sums that wait for their neighbours, by the subtree that they will make. */
  private readonly waiting = new Map<string, HeldSum[]>()
  private readonly eagerMerges = new Set<Promise<void>>()
  private tasks = 0

  constructor(
    private readonly job: Job,
    private readonly target: VectorAccumulator,
  ) {
    this.pieces = pieceCountOf(target.length)
    this.levels = new MergeLevels(job, this.stageFor({ kind: 'pieces' }, listedFeed(new Map())))
  }

  /** `isSpent` is called if the partition's vector need not be kept any longer. */
  add(kept: KeptPartition, isSpent?: () => void): void {
    const startIn: HeldSum['slices'][number]['startIn'] = ({ firstPieces }) => firstPieces?.get(this.target)
    const leaf = heldSum(kept.index, 0, [{ kept, first: 0, end: this.pieces, startIn }])
    this.place({ ...leaf, mergedInto: (merged) => sharesHolder(kept, merged) && isSpent?.() })
  }

  /** Call once, after the last `add`. */
  async total(): Promise<Float64Array> {
    while (this.eagerMerges.size > 0) await Promise.all(this.eagerMerges)
    let sums = [...this.waiting.values()].flat().sort(byPartition)
    for (let subtrees = subtreesOf(sums, areLocal); subtrees.length > 1 && subtrees.length < sums.length; ) {
      sums = await this.mergeEach(subtrees, () => 1)
      subtrees = subtreesOf(sums, areLocal)
    }
    const peers = this.job.core.connection.capacity?.peers ?? 0
    const areFew = areWithin(peers <= MAX_LINKS ? MAX_LINKS : SPARSE_HOLDERS)
    while (!areFew(sums)) sums = await this.mergeEach(subtreesOf(sums, areFew), (some) => this.slicesFor(some, 1))
    return this.deliver(sums, areLocal(sums) ? 1 : this.slicesFor(sums, LAST_STEP_WAVES))
  }

  private place(sum: HeldSum): void {
    const subtree = `${sum.height} ${Math.floor(sum.partition / EAGER_ADDENDS ** (sum.height + 1))}`
    const neighbours = getOrCreate(this.waiting, subtree, (): HeldSum[] => [])
    if (neighbours.push(sum) < EAGER_ADDENDS || !areLocal(neighbours)) return
    this.waiting.delete(subtree)
    const merging: Promise<void> = this.merge(neighbours.sort(byPartition), 1).then((merged) => {
      this.eagerMerges.delete(merging)
      this.place(merged)
    })
    merging.catch((error: unknown) => this.job.fail(error))
    this.eagerMerges.add(merging)
  }

  /** As many as give each holder's link one slice to send to each reader. */
  private slicesFor(sums: HeldSum[], waves: number): number {
    const outputs = new Set(sums.flatMap((sum): unknown[] => (sum.holder ? [sum.holder] : sum.slices))).size
    const worthwhile = Math.ceil(bytesOfAll(sums) / MIN_SLICE_INPUT_BYTES)
    return Math.max(1, Math.min(this.pieces, worthwhile, waves * outputs))
  }

  private rangesOf(slices: number): [first: number, end: number][] {
    const startOf = (slice: number): number => partitionStart(slice, slices, this.pieces)
    return indicesBelow(slices).map((slice) => [startOf(slice), startOf(slice + 1)])
  }

  private mergeEach(subtrees: HeldSum[][], slicesFor: (sums: HeldSum[]) => number): Promise<HeldSum[]> {
    return Promise.all(
      subtrees.map((sums) => (sums.length > 1 ? this.merge(sums, slicesFor(sums)) : (sums[0] as HeldSum))),
    )
  }

  private async merge(sums: HeldSum[], slices: number): Promise<HeldSum> {
    const height = 1 + Math.max(...sums.map((sum) => sum.height))
    const run = this.levels.at(height)
    const made = await Promise.all(
      this.rangesOf(slices).map(async ([first, end]) => {
        const place = { index: this.tasks++, pieces: [first, end] as [number, number] }
        return { kept: await run({ place, selections: selectionsOf(sums, first, end) }), first, end, startIn: () => 0 }
      }),
    )
    const merged = heldSum((sums[0] as HeldSum).partition, height, made)
    const whole = slices === 1 && made[0]?.kept
    if (!whole) return merged
    for (const sum of sums) sum.mergedInto?.(whole)
    return { ...merged, mergedInto: (later) => sharesHolder(whole, later) && whole.stage.letGo(whole) }
  }

  private async deliver(sums: HeldSum[], slices: number): Promise<Float64Array> {
    const ranges = this.rangesOf(slices)
    const feed = fixedFeed(slices, (index) => {
      const pieces = ranges[index] as [number, number]
      return { place: { index, pieces }, selections: selectionsOf(sums, ...pieces) }
    })
    const runner = StageRunner.of(this.job, this.stageFor({ kind: 'collect', limit: Number.POSITIVE_INFINITY }, feed))
    const total = new Float64Array(this.target.length)
    const absorb = async (index: number): Promise<void> => {
      const { value, work } = await ((await runner.start(index)) as Started).done
      blaming(work, () => readPieces(joinPieces(Array.from(listOf(value), bytesOf)).bytes, total))
    }
    await Promise.all(indicesBelow(slices).map(absorb))
    return total
  }

  private stageFor(sink: Sink, feed: Feed): Stage {
    const branch = { pipeline: { source: { kind: 'vector-sums' as const }, steps: [] }, feed }
    const stage = new StageBuilder(this.job).finish('vectorAccumulator', branch, sink, { role: 'merges' })
    return { ...stage, describeTask: () => `a merge for ${this.target}` }
  }
}

function byPartition(left: HeldSum, right: HeldSum): number {
  return left.partition - right.partition
}
