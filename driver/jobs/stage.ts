import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { BroadcastRef } from '../../protocol/messages/fields.js'
import type { Place } from '../../task/plan.js'
import type { CapturedPlan } from '../closures/capture.js'
import type { Lease } from '../wire/lease.js'
import type { Job } from './job.js'
import type { KeptStage } from './kept-stage.js'

/** Steps that run together, one task for each partition, with the values that their functions captured. */
export interface Stage {
  readonly name: string
  /** A stage has a higher one than all that it reads. */
  readonly order: number
  readonly plan: CapturedPlan
  readonly feed: Feed
  readonly attachments: Attachment[]
  readonly upstream: KeptStage[]
  /** Set if its tasks leave outputs on their peers. */
  readonly outputGroup: number | undefined
}

/** What every task of a stage gets through the swarm. */
export interface Attachment {
  readonly lease: Lease
  prepare(job: Job): Promise<{ blob: Blob; ref: BroadcastRef; madeFrom?: KeptPartition[] }>
  /** Whether peers should drop it when the job ends. */
  isSpent(): boolean
}

/** Where a stage's tasks get their input. Any partition can be read again, and gives the same. */
export interface Feed {
  /** How many partitions there are. For files it is an estimate. */
  readonly expected: number
  open(job: Job): Reader
}

/** It is asked for one partition at a time. */
export interface Reader {
  /** For a partition past the end, gives how many there are. */
  read(partition: number): TaskInput | number | Promise<TaskInput | number>
  close?(): void
}

export interface TaskInput {
  place: Place
  bytes?: Uint8Array
  selections?: PieceSelection[]
}

export interface PieceSelection {
  readonly outputs: KeptPartition[]
  /** Which pieces of each. */
  pieces(made: Made): [first: number, end: number]
}

/** One partition of a kept stage. */
export interface KeptPartition {
  readonly stage: KeptStage
  readonly partition: number
  /** Absent until its task has committed, and again once it is lost. */
  made: Made | undefined
  /** Of the first time that it was made. */
  work: Work | undefined
}

export interface Made {
  blob: BlobId | undefined
  /** A checked `Layout` where there is a blob. */
  value: unknown
}

/** What one committed task added to accumulators, and the outputs that it stood on. */
export interface Work {
  readonly stage: Stage
  readonly partition: number
  readonly peer: string
  /** Encoded, so that each reader gets a copy of its own to merge. */
  contributions: Uint8Array | undefined
  readonly uses: KeptPartition[][]
  isCounted: boolean
}

export interface Finished extends Made {
  work: Work
  resultBytes: number
}

/** A feed whose inputs are those of another, changed. */
export function mapFeed(feed: Feed, change: (input: TaskInput, job: Job) => TaskInput | Promise<TaskInput>): Feed {
  return {
    expected: feed.expected,
    open(job) {
      const reader = feed.open(job)
      return {
        async read(partition) {
          const input = await reader.read(partition)
          return typeof input === 'number' ? input : change(input, job)
        },
        close: () => reader.close?.(),
      }
    },
  }
}

export function fixedFeed(
  count: number,
  inputOf: (partition: number, job: Job) => TaskInput | Promise<TaskInput>,
): Feed {
  return {
    expected: count,
    open: (job) => ({ read: (partition) => (partition < count ? inputOf(partition, job) : count) }),
  }
}
