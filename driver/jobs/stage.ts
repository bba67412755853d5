import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Cargo } from '../packages/cargo.js'
import type { StageRecords } from '../resume/stage-records.js'
import type { Attachment, PreparedBroadcast } from '../wire/attachment.js'
import type { Feed, KeptPartition } from './feed.js'
import type { Job } from './job.js'
import type { PlannedStage } from './work.js'

/** Steps that run together, one task for each partition. It is only a description: a `StageRunner` runs it. */
export interface Stage extends PlannedStage {
  readonly feed: Feed
  readonly attachments: StageAttachment[]
  readonly cargo: Cargo
  /**
   * What the tasks leave on their peers, if anything: `items` for later stages, or only `sums` that are to be merged.
   * The stage's id names the outputs' group.
   */
  readonly outputs: 'items' | 'sums' | undefined
  readonly role: StageSpec['role']
  /** Whether the driver keeps a copy of each output. */
  readonly isCheckpoint?: boolean
  /** In a context that resumes. */
  readonly records: StageRecords | undefined
}

/** An attachment that a job may first have to compute, from kept partitions. */
export interface StageAttachment extends Omit<Attachment, 'prepare'> {
  /** Only some tasks need it, and their feed fails if it cannot be prepared. The others run without it. */
  isOptional?: boolean
  prepare(job: Job): Promise<PreparedBroadcast & { madeFrom?: KeptPartition[] }>
}
