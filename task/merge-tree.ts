/**
 * The tree along which peers merge. Partitions 2i and 2i + 1 are merged first, then each two such pairs, and so on.
 * A partition that has nothing is left out. So whoever merges whole subtrees, in whatever steps, gets the same bits.
 */

/** The level of the lowest node above two partitions. A node of level n spans 2 ** n partitions. */
export function levelAbove(left: number, right: number): number {
  return 32 - Math.clz32(left ^ right)
}

/** Merges leaves or whole subtrees along the tree as they come, and holds at most one value for each level. */
export class TreeFold<T> {
  private readonly unmerged: { partition: number; value: T }[] = []

  /** `merge` makes node `index` of a `level`. */
  constructor(private readonly merge: (left: T, right: T, level: number, index: number) => T) {}

  /** Call in partition order. A subtree goes by any of its partitions. */
  add(partition: number, value: T): void {
    const last = this.unmerged.at(-1)
    if (last) this.mergeBelow(levelAbove(last.partition, partition))
    this.unmerged.push({ partition, value })
  }

  /** Nothing if nothing was added. */
  finish(): T | undefined {
    this.mergeBelow(Number.POSITIVE_INFINITY)
    return this.unmerged[0]?.value
  }

  private mergeBelow(limit: number): void {
    for (;;) {
      const [left, right] = this.unmerged.slice(-2)
      if (!left || !right) return
      const level = levelAbove(left.partition, right.partition)
      if (level >= limit) return
      left.value = this.merge(left.value, right.value, level, left.partition >>> level)
      this.unmerged.pop()
    }
  }
}
