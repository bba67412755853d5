import { KIB, MIB } from '../../base/units.js'
import { MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { Job } from '../jobs/job.js'

/** Within one machine, the driver has added up less than this before peers would have run their merges. */
const MIN_LOCAL_VECTOR_BYTES = 128 * KIB
const MIN_LOCAL_TOTAL_BYTES = 4 * MIB

/**
 * The length from which peers merge the vectors of a stage, if they merge any. The driver merges the others along the
 * same tree, so no answer depends on this.
 */
export function minHeldLengthIn({ core, mayEndEarly }: Job, partitions: number): number | undefined {
  // A resume folder needs every vector anyway. And a merge must not queue behind tasks that were only read ahead.
  if (core.resume || mayEndEarly) return undefined
  const localBytes = Math.max(MIN_LOCAL_VECTOR_BYTES, MIN_LOCAL_TOTAL_BYTES / Math.max(1, partitions))
  return 1 + Math.floor((core.linkSpeed.isOneMachine ? localBytes : MAX_INLINE_BYTES) / Float64Array.BYTES_PER_ELEMENT)
}
