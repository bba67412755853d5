import { getOrCreate } from '../../base/collections.js'
import type { AnyAccumulator } from '../../task/accumulators/accumulator.js'
import { addInto, isVector, sumsOf, type VectorAccumulator } from '../../task/accumulators/vector.js'
import { TreeFold } from '../../task/merge-tree.js'
import { zeroCopyOf } from '../accumulators.js'
import { blaming, contributionsOf } from './untrusted.js'
import type { HasWork, Work } from './work.js'

/** What one stage's tasks have added to a vector, merged along the tree. */
export interface StageSum {
  stage: number
  target: VectorAccumulator
  sums: Float64Array
}

/** Sums of contributions, apart from the accumulators that they are for. */
export class Totals {
  readonly byTarget = new Map<AnyAccumulator, AnyAccumulator>()
  private readonly vectors = new Map<number, Map<VectorAccumulator, TreeFold<Float64Array>>>()

  add(target: AnyAccumulator, added: AnyAccumulator): void {
    getOrCreate(this.byTarget, target, () => zeroCopyOf(target)).merge(added)
  }

  /** Call for a stage's work in partition order. */
  addWork(work: Work): void {
    if (!work.contributions) return
    for (const [target, added] of blaming(work, () => contributionsOf(work))) {
      if (isVector(target))
        this.foldOf(work, target).add(work.partition, sumsOf(added as VectorAccumulator) as Float64Array)
      else this.add(target, added)
    }
  }

  stageSums(): StageSum[] {
    return [...this.vectors].flatMap(([stage, folds]) =>
      [...folds].map(([target, fold]) => ({ stage, target, sums: fold.finish() as Float64Array })),
    )
  }

  private foldOf({ stage }: Work, target: VectorAccumulator): TreeFold<Float64Array> {
    const folds = getOrCreate(this.vectors, stage.id, () => new Map<VectorAccumulator, TreeFold<Float64Array>>())
    return getOrCreate(folds, target, () => new TreeFold<Float64Array>(addInto))
  }
}

/** What one job's tasks add to accumulators. No accumulator changes until the job succeeds and applies its ledger. */
export class Ledger {
  /** What the contributions of `early` take. */
  waitingBytes = 0
  private readonly own = new Totals()
  /** Contributions are merged in partition order, so work that comes before its turn waits here. */
  private readonly early = new Map<number, Work>()
  private nextPartition = 0
  private readonly uses = new Set<HasWork[]>()

  /** Call for each task whose result the action takes. */
  add(work: Work): void {
    this.early.set(work.partition, work)
    this.waitingBytes += work.contributions?.length ?? 0
    while (this.early.has(this.nextPartition)) this.merge(this.nextPartition++)
    for (const partitions of work.uses) this.uses.add(partitions)
  }

  /** `fromPeers` is what peers have merged of the same work. Returns the work upstream that it has counted. */
  apply(fromPeers: StageSum[]): Work[] {
    for (const partition of [...this.early.keys()].sort((left, right) => left - right)) this.merge(partition)
    const earlier = this.uncountedPartitions()
      .map(({ work }) => work as Work)
      .sort((left, right) => left.stage.id - right.stage.id || left.partition - right.partition)
    const upstream = new Totals()
    for (const work of earlier) upstream.addWork(work)
    for (const [target, total] of [...upstream.byTarget, ...this.own.byTarget]) target.merge(total)
    const stageSums = [...fromPeers, ...upstream.stageSums(), ...this.own.stageSums()]
    for (const { target, sums } of stageSums.sort((left, right) => left.stage - right.stage)) target.add(sums)
    for (const work of earlier) work.isCounted = true
    return earlier
  }

  /** Work lives as long as its lineage, and needs its contributions only until they are counted. */
  dropContributions(counted: Work[]): void {
    for (const work of counted) work.contributions = undefined
  }

  /** Work before a cache or shuffle counts with the first action that uses it, and so does all work upstream. */
  isCounted(work: Work): boolean {
    return work.isCounted
  }

  uncountedPartitions(): HasWork[] {
    const found = new Set<HasWork>()
    // The set grows while it is walked.
    for (const partitions of this.uses) {
      for (const partition of partitions) {
        const { work } = partition
        if (!work || this.isCounted(work)) continue
        found.add(partition)
        for (const earlier of work.uses) this.uses.add(earlier)
      }
    }
    return [...found]
  }

  private merge(partition: number): void {
    const work = this.early.get(partition) as Work
    this.early.delete(partition)
    this.waitingBytes -= work.contributions?.length ?? 0
    this.own.addWork(work)
  }
}
