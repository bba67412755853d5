import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, Payload } from '../../protocol/messages/fields.js'
import type { Driver, Peer } from '../members.js'

/** A peer, as the scheduler sees it. */
export interface Worker {
  readonly peer: Peer
  /** Each takes a slot until the peer reports its end, even after it is cancelled. */
  readonly attempts: Map<number, Attempt>
  /** Tasks in a row that it failed and another peer then finished. */
  strikes: number
  setAsideUntilMs: number | undefined
  /** It lost a race for a task by far, and has not kept pace since. */
  slow: boolean
}

/** One driver's part of the cluster. */
export interface Share {
  readonly driver: Driver
  /** In the order of their turns. */
  readonly stages: Set<Stage>
  /** Live attempts over all its stages. */
  running: number
}

export interface Stage {
  /** Unique in this coordinator. Peers know the stage by it. */
  readonly id: number
  /** The driver knows it by this. */
  readonly number: number
  readonly share: Share
  readonly spec: StageSpec
  /** Uncommitted tasks by partition. Each is in exactly one of the three sets below. */
  readonly tasks: Map<number, Task>
  readonly fresh: Set<Task>
  readonly retries: Set<Task>
  readonly running: Set<Task>
  /** Those that were sent its code. */
  readonly workers: Set<Worker>
  /** Those that finished one of its tasks. */
  readonly proven: Set<Worker>
  readonly pace: Pace
  committed: number
}

/** How long a stage's tasks take. */
export interface Pace {
  /** Of the latest successes. */
  readonly durationsMs: number[]
  medianMs: number | undefined
  /** The longest that a successful attempt waited for its blobs. */
  longestWaitMs: number
}

export interface Task {
  readonly stage: Stage
  readonly partition: number
  readonly input: Payload | undefined
  /** Attempts that may still succeed. */
  readonly live: Set<Attempt>
  attemptsMade: number
  readonly failures: { worker: Worker; failure: Failure; atMs: number }[]
  /** Started attempts whose peer left. */
  losses: number
  /** Set once, by the ledger. */
  committedBy: Attempt | undefined
}

export interface Attempt {
  readonly id: number
  readonly task: Task
  readonly worker: Worker
  /** Counts from 0 within its task. */
  readonly number: number
  readonly sentAtMs: number
  startedAtMs: number | undefined
}

/** What became of all attempts since the coordinator started. */
export interface Tally {
  committed: number
  failed: number
  /** Its peer left. */
  lost: number
  /** Another attempt won, or its job ended. */
  discarded: number
}
