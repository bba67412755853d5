import { firstOf } from '../../base/collections.js'

/** Partition 0 counts as divisible by 2 to this power. */
const MAX_ALIGNMENT = 32

function alignmentOf(partition: number): number {
  return partition === 0 ? MAX_ALIGNMENT : 31 - Math.clz32(partition & -partition)
}

/**
 * Deals a stage's fresh tasks out in runs of neighbouring partitions, whose sums a peer can merge by itself.
 * A new run starts where the largest untouched subtree does: of 64 partitions, at 0, 32, 16, 48, 8 and so on.
 */
export class Runs<Task extends { partition: number }> {
  private readonly byAlignment: Map<number, Task>[] = []
  private readonly nextPartitions = new WeakMap<object, number>()

  add(task: Task): void {
    const alignment = alignmentOf(task.partition)
    this.byAlignment[alignment] ??= new Map()
    this.byAlignment[alignment].set(task.partition, task)
  }

  /** The task no longer waits. If `taker` has got it, that one's run goes on from there. */
  remove({ partition }: Task, taker?: object): void {
    if (this.byAlignment[alignmentOf(partition)]?.delete(partition) && taker)
      this.nextPartitions.set(taker, partition + 1)
  }

  nextOf(taker: object): Task | undefined {
    const partition = this.nextPartitions.get(taker)
    return partition === undefined ? undefined : this.byAlignment[alignmentOf(partition)]?.get(partition)
  }

  bestStart(): Task | undefined {
    return firstOf(this.byAlignment.findLast((tasks) => tasks?.size > 0)?.values() ?? [])
  }
}
