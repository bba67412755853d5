import type { BlobId } from '../../protocol/blob-id.js'
import type { Place } from '../../task/plan.js'
import type { Job } from './job.js'
import type { HasWork } from './work.js'

/** Where a stage's tasks get their input. Any partition can be read again, and gives the same input. */
export interface Feed {
  /** How many partitions there are. For files it is an estimate. */
  readonly expected: number
  /** Set where the user can ask for more partitions. */
  readonly widening?: Widening
  open(job: Job): Reader
}

export interface Widening {
  /** With more partitions, some would be empty. */
  most: number
  /** The call that asks for so many. */
  callFor(partitions: number): string
}

/** One job's pass over a feed. A reader is asked for one partition at a time. */
export interface Reader {
  /** For a partition past the end, gives the number of partitions. */
  read(partition: number): TaskInput | number | Promise<TaskInput | number>
  close?(): void
}

export interface TaskInput {
  place: Place
  bytes?: Uint8Array
  /** Whether `bytes` are an encoded value that names references. */
  hasReferences?: boolean
  /** For messages: the file that `bytes` are from. */
  fileName?: string
  selections?: PieceSelection[]
}

/** The pieces that one task reads of each of some kept partitions. */
export interface PieceSelection {
  readonly partitions: KeptPartition[]
  pieces(output: TaskOutput): [first: number, end: number]
}

/** One partition of a cache or shuffle, whether or not a peer holds it now. */
export interface KeptPartition extends HasWork {
  readonly stage: {
    make(partition: KeptPartition, job: Job): Promise<void>
    /** Like `make`, but an output that only the driver has is handed to the cluster too. */
    provide(partition: KeptPartition, job: Job): Promise<void>
    /** Frees the partition's output. It is made again if it is needed after all. */
    letGo(partition: KeptPartition): void
    useIn(job: Job): void
  }
  readonly index: number
  /** Absent until the partition's task has committed, and again once the output is lost. */
  output: TaskOutput | undefined
  /** The key of the task that first made the partition, in a context that resumes. */
  key?: string
}

/** What a committed task left behind. */
export interface TaskOutput {
  /** The output on the task's peer, if it left one. */
  blob: BlobId | undefined
  /** The id of the peer that made the blob. */
  holder?: string
  /** What the task returned: an `OutputLayout` in a stage that leaves outputs. */
  value: unknown
  copy?: OutputCopy
  /** Only the driver's copy is left, so no task can read the output yet. */
  isAway?: boolean
}

/** An output on the driver's disk. It leads to no stage, since it is released when its stage is collected. */
export interface OutputCopy {
  isWhole(): boolean
  /** Nothing if the copy is gone or damaged. Its task is then run for real. */
  read(): { bytes: Uint8Array; ends: number[] } | undefined
  /** `isSpent` unless the copy goes because an action has failed, after which another run may want it. */
  release(isSpent: boolean): void
}

export function wholeOf(partitions: KeptPartition[]): PieceSelection {
  return { partitions, pieces: () => [0, 1] }
}

/** A feed that passes each input of `feed` through `change`. */
export function mapFeed(feed: Feed, change: (input: TaskInput, job: Job) => TaskInput | Promise<TaskInput>): Feed {
  return {
    expected: feed.expected,
    widening: feed.widening,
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
