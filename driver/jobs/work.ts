import type { VectorAccumulator } from '../../task/accumulators/vector.js'
import type { CapturedPlan } from '../closures/capture.js'

/** What is needed of a stage to open its results and to count them. */
export interface PlannedStage {
  /** The method that the stage ends with. */
  readonly name: string
  /** Unique in the driver, and higher than the id of every stage that this stage reads. */
  readonly id: number
  readonly plan: CapturedPlan
  /** For messages, where a task is not the work on one of the user's partitions. */
  readonly describeTask?: (partition: number) => string
}

/** What one committed task added to accumulators, and the kept partitions that the task stood on. */
export interface Work {
  readonly stage: PlannedStage
  readonly partition: number
  readonly peer: string
  /** Encoded, so that each reader gets a copy of its own to merge. */
  contributions: Uint8Array | undefined
  /** The accumulators whose contributions stay on the peer, in the task's output. */
  heldVectors?: VectorAccumulator[]
  readonly uses: HasWork[][]
  isCounted: boolean
}

export interface HasWork {
  /** The work of the task that first made the partition. */
  work: Work | undefined
}
