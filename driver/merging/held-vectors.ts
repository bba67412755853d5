import { getOrCreate } from '../../base/collections.js'
import type { VectorAccumulator } from '../../task/accumulators/vector.js'
import type { KeptPartition } from '../jobs/feed.js'
import type { Job, VectorsOnPeers } from '../jobs/job.js'
import { KeptStage } from '../jobs/kept-stage.js'
import type { StageSum } from '../jobs/ledger.js'
import type { Stage } from '../jobs/stage.js'
import type { FinishedTask } from '../jobs/successes.js'
import { VectorMerge } from './vector-merge.js'

/** One merge for each stage and vector. */
class Merges {
  private readonly byStage = new Map<number, Map<VectorAccumulator, VectorMerge>>()

  constructor(private readonly job: Job) {}

  /** With `letsGo`, the partition's output is freed once all its vectors are merged. */
  add(partition: KeptPartition, letsGo: boolean): void {
    const { stage, heldVectors: targets } = partition.work ?? {}
    if (!stage || !targets) return
    const merges = getOrCreate(this.byStage, stage.id, () => new Map<VectorAccumulator, VectorMerge>())
    let unmerged = targets.length
    const isSpent = (): void => void (letsGo && --unmerged === 0 && partition.stage.letGo(partition))
    for (const target of targets)
      getOrCreate(merges, target, () => new VectorMerge(this.job, target)).add(partition, isSpent)
  }

  get isEmpty(): boolean {
    return this.byStage.size === 0
  }

  /** Takes the merges that have begun, and finishes them. */
  finish(): Promise<StageSum[]> {
    const totals = [...this.byStage].flatMap(([stage, merges]) =>
      [...merges].map(async ([target, merge]) => ({ stage, target, sums: await merge.total() })),
    )
    this.byStage.clear()
    return Promise.all(totals)
  }
}

/** Merges the vectors of an action's own stage as they come, and those of the work upstream once it is known to count. */
export class HeldVectors implements VectorsOnPeers {
  private readonly own: Merges
  private ownSums: StageSum[] = []
  private upstream: { partitions: number; sums: StageSum[] } = { partitions: 0, sums: [] }

  private constructor(private readonly job: Job) {
    this.own = new Merges(job)
  }

  /** Every action must call it, since even one that names no vector may be the first to use work that has. */
  static of(job: Job): HeldVectors {
    job.vectors ??= new HeldVectors(job)
    return job.vectors as HeldVectors
  }

  /** For an action's own stage, before it runs. Returns what to call with each of its tasks. */
  follow(stage: Stage): ((finished: FinishedTask) => void) | undefined {
    const { job } = this
    if (!stage.outputs) return undefined
    const kept = new KeptStage(job.core, stage, [], 'job')
    kept.useIn(job)
    return (finished) => this.own.add(kept.adopt(finished, job), true)
  }

  get sums(): StageSum[] | undefined {
    const isMerged = this.own.isEmpty && this.upstream.partitions === this.upstreamPartitions().length
    return isMerged ? [...this.upstream.sums, ...this.ownSums] : undefined
  }

  async merge(): Promise<void> {
    const partitions = this.upstreamPartitions()
    const merges = new Merges(this.job)
    for (const partition of partitions) {
      partition.stage.useIn(this.job)
      merges.add(partition, false)
    }
    const [sums, ownSums] = await Promise.all([merges.finish(), this.own.finish()])
    this.upstream = { partitions: partitions.length, sums }
    this.ownSums.push(...ownSums)
  }

  private upstreamPartitions(): KeptPartition[] {
    return this.job.ledger.uncountedPartitions().filter(({ work }) => work?.heldVectors) as KeptPartition[]
  }
}
