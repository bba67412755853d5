/** Sums of subtrees, as peers hold them, and how to choose those that one step merges. */
import { firstIndexWhere } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import { levelAbove } from '../../task/merge-tree.js'
import { OUTPUT_HEADER_BYTES } from '../../task/pieces.js'
import type { KeptPartition, PieceSelection } from '../jobs/feed.js'
import type { OutputLayout } from '../jobs/untrusted.js'

/** The pieces from `first` up to `end` of a sum, in one output. */
export interface SumSlice {
  kept: KeptPartition
  first: number
  end: number
  /** Where they begin among the output's pieces. A task that is not deterministic may add nothing when it runs again. */
  startIn(layout: OutputLayout): number | undefined
}

export interface HeldSum {
  /** Any partition of the subtree. */
  partition: number
  /** How many merges, one after another, have led to it. */
  height: number
  slices: SumSlice[]
  bytes: number
  /** Absent if several peers hold it. */
  holder: string | undefined
  /** Called once the sum is part of another. */
  mergedInto?(merged: KeptPartition): void
}

/** What one task takes in, and the number of sums that one step reads. */
const MAX_LOCAL_BYTES = 256 * MIB
const MAX_ADDENDS = 256

export function heldSum(partition: number, height: number, slices: SumSlice[]): HeldSum {
  let bytes = 0
  for (const { kept, first, end, startIn } of slices) {
    const layout = kept.output?.value as OutputLayout | undefined
    const start = layout && startIn(layout)
    if (layout && start !== undefined)
      bytes += (layout.ends[start + end - first - 1] ?? 0) - (layout.ends[start - 1] ?? OUTPUT_HEADER_BYTES)
  }
  return { partition, height, slices, bytes, holder: slices.length === 1 ? slices[0]?.kept.output?.holder : undefined }
}

/** What a task reads to merge these pieces of the sums. */
export function selectionsOf(sums: HeldSum[], first: number, end: number): PieceSelection[] {
  const touched = sums.flatMap(({ slices }) => slices.filter((slice) => slice.first < end && first < slice.end))
  return touched.map((slice) => ({
    partitions: [slice.kept],
    pieces({ value }) {
      const start = slice.startIn(value as OutputLayout)
      if (start === undefined) return [0, 0]
      return [start + Math.max(first - slice.first, 0), start + Math.min(end, slice.end) - slice.first]
    },
  }))
}

export function bytesOfAll(sums: HeldSum[]): number {
  return sums.reduce((total, { bytes }) => total + bytes, 0)
}

function holdersOf(sums: HeldSum[]): number {
  return new Set(sums.map((sum) => sum.holder ?? sum)).size
}

/** Whether one task can merge the sums with nothing crossing a link. */
export function areLocal(sums: HeldSum[]): boolean {
  return (
    holdersOf(sums) === 1 && sums.length <= MAX_ADDENDS && (sums.length <= 2 || bytesOfAll(sums) <= MAX_LOCAL_BYTES)
  )
}

export function areWithin(maxHolders: number): (sums: HeldSum[]) => boolean {
  return (sums) => sums.length <= MAX_ADDENDS && holdersOf(sums) <= maxHolders
}

/** Cuts sums, which are in partition order, into the largest subtrees that `fit`. */
export function subtreesOf(sums: HeldSum[], fit: (sums: HeldSum[]) => boolean): HeldSum[][] {
  if (sums.length <= 1 || fit(sums)) return [sums]
  const [first, last] = [sums[0], sums.at(-1)] as [HeldSum, HeldSum]
  const level = levelAbove(first.partition, last.partition)
  const middle = firstIndexWhere(sums, ({ partition }) => levelAbove(first.partition, partition) === level)
  return [...subtreesOf(sums.slice(0, middle), fit), ...subtreesOf(sums.slice(middle), fit)]
}
