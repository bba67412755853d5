import { getOrCreate } from '../../base/collections.js'
import type { AnyAccumulator } from '../../task/accumulators/accumulator.js'
import { zeroCopyOf } from '../accumulators.js'
import { blaming, contributionsOf } from './untrusted.js'
import type { HasWork, Work } from './work.js'

/** Sums of contributions, apart from the accumulators that they are for. */
export class Totals {
  readonly byTarget = new Map<AnyAccumulator, AnyAccumulator>()

  add(target: AnyAccumulator, added: AnyAccumulator): void {
    getOrCreate(this.byTarget, target, () => zeroCopyOf(target)).merge(added)
  }

  addWork(work: Work): void {
    if (!work.contributions) return
    for (const [target, added] of blaming(work, () => contributionsOf(work))) this.add(target, added)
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

  /** Returns the work upstream that it has counted. */
  apply(): Work[] {
    for (const partition of [...this.early.keys()].sort((left, right) => left - right)) this.merge(partition)
    const earlier = [...this.uncountedWork()].sort(
      (left, right) => left.stage.id - right.stage.id || left.partition - right.partition,
    )
    const upstream = new Totals()
    for (const work of earlier) upstream.addWork(work)
    for (const [target, total] of [...upstream.byTarget, ...this.own.byTarget]) target.merge(total)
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

  private merge(partition: number): void {
    const work = this.early.get(partition) as Work
    this.early.delete(partition)
    this.waitingBytes -= work.contributions?.length ?? 0
    this.own.addWork(work)
  }

  private uncountedWork(): Set<Work> {
    const found = new Set<Work>()
    // The set grows while it is walked.
    for (const partitions of this.uses) {
      for (const { work } of partitions) {
        if (!work || this.isCounted(work)) continue
        found.add(work)
        for (const earlier of work.uses) this.uses.add(earlier)
      }
    }
    return found
  }
}
