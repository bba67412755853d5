import type { BlobId } from '../../protocol/blob-id.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, ItemSpan, TaskData } from '../../protocol/messages/fields.js'
import type { Success } from '../../protocol/messages/peer.js'
import type { Driver, Peer } from '../members.js'
import { Runs } from './runs.js'

/** A peer, as the scheduler sees it. */
export interface PeerLoad {
  readonly peer: Peer
  /** An attempt stays until the peer reports its end, even if cancelled. Attempts beyond the slots were sent ahead. */
  readonly attempts: Map<number, Attempt>
  /** Attempts that have succeeded and freed their slots, while the coordinator pulls their blobs. */
  readonly delivering: Map<Attempt, Claim>
  /** Of `delivering` together. */
  waitingBytes: number
  /** As of the peer's latest success. */
  roomBytes: number
  committed: number
  /** How many of this peer's results another peer has confirmed since this peer was last outvoted. */
  agreements: number
  /** The smoothed time from sending an attempt to a free slot until the peer reports its start. */
  tripMs: number | undefined
  /** Tasks in a row that this peer failed and another peer then finished. */
  strikes: number
  setAsideUntilMs: number | undefined
  /** The peer lost a race for a task by far, and has not kept pace since. */
  slow: boolean
}

/** One driver's part of the cluster. */
export interface DriverQueue {
  readonly driver: Driver
  /** In the order of their turns. */
  readonly stages: Set<Stage>
  /** By id. The same table in every queue that the driver ever has. */
  readonly recipes: Map<number, Recipe>
  /** Live attempts over all of the driver's stages. */
  running: number
}

/** What the scheduler knows of one `perSlot` handle, from stage to stage. */
export interface Recipe {
  /** About how many of each peer's slots have made the value. */
  readonly warmSlots: WeakMap<PeerLoad, number>
  longestLoadingMs: number | undefined
}

export interface Stage {
  /** Unique in this coordinator. Peers know the stage by this id. */
  readonly id: number
  /** The driver's number for the submission that opened the stage. */
  readonly submission: number
  readonly queue: DriverQueue
  readonly spec: StageSpec
  readonly recipes: Recipe[]
  /** Uncommitted tasks by partition. Each is in exactly one of the three sets below. */
  readonly tasks: Map<number, Task>
  readonly fresh: Set<Task>
  readonly retries: Set<Task>
  readonly running: Set<Task>
  /** The fresh tasks that have a home, by that peer. */
  readonly freshByHome: Map<PeerLoad, Set<Task>>
  /** The fresh tasks that have no home, where neighbouring partitions should share a peer. */
  readonly runs: Runs<Task> | undefined
  /** Set once a task has left a leaf or a cached partition that is large enough to matter where it is made. */
  leaves: Leaves | undefined
  /** The peers that were sent the stage's code. */
  readonly introduced: Set<PeerLoad>
  /** The peers that have finished a task of this stage. */
  readonly proven: Set<PeerLoad>
  readonly pace: Pace
  committed: number
  /** Attempts that failed or were lost. */
  retried: number
  lastFailure: Failure | undefined
  /** The most that one success has left waiting on its peer. */
  mostWaitingBytes: number
}

export interface Leaves {
  /** What a leaf costs that is made away from its neighbours. */
  strayMs: number
  /** When the latest was committed, of all and of each peer. */
  latestMs: number
  readonly latestMsOf: WeakMap<PeerLoad, number>
}

/** How long a stage's tasks take. */
export interface Pace {
  /** The run times of the latest successful attempts. */
  readonly durationsMs: number[]
  medianMs: number | undefined
  meanMs: number
  /** The longest that a successful attempt waited for its blobs. */
  longestWaitMs: number
  /** The longest that a slot took to load what the stage needs. Absent until a slot has done so. */
  longestLoadingMs: number | undefined
}

export interface Task {
  readonly stage: Stage
  readonly partition: number
  readonly data: TaskData
  /** The task counts only once the coordinator has a copy of its output. */
  readonly copyOutput: boolean
  /** The peers that each hold most of the task's input, or some if that `isScattered`, and how long it waits for one. */
  home: { loads: PeerLoad[]; untilMs: number; isScattered: boolean } | undefined
  /** Attempts that may still be committed. A commit empties the set, so a task is committed once. */
  readonly live: Set<Attempt>
  attemptsMade: number
  readonly failures: { load: PeerLoad; atMs: number; items?: ItemSpan }[]
  /** Results that wait for other peers to agree. */
  readonly votes: Vote[]
  /** Started attempts whose peer left. */
  losses: number
}

export interface Attempt {
  readonly id: number
  readonly task: Task
  readonly load: PeerLoad
  /** Counts from 0 within its task. */
  readonly number: number
  readonly sentAtMs: number
  readonly isSentAhead: boolean
  isRecalled: boolean
  startedAtMs: number | undefined
  /** Set while the attempt's slot is loading. */
  loadingSinceMs: number | undefined
  /** How much of the time since the start went into loading that is over. */
  loadingMs: number
  consoleLength: number
}

/** A peer's word that an attempt has succeeded. */
export interface Claim {
  readonly success: Success
  /** Equal for equal results. Absent where the stage needs no vote. */
  readonly digest: string | undefined
  /** The coordinator must have these blobs before the attempt counts, as the peer may leave. */
  readonly missingBlobs: BlobId[]
  /** What the peer holds of the success until the coordinator has those blobs. */
  readonly waitingBytes: number
  /** What the peer's cache has left beside the outputs that it keeps. */
  readonly roomBytes: number
}

export interface Vote {
  readonly load: PeerLoad
  readonly digest: string
}

export function newStage(
  id: number,
  submission: number,
  queue: DriverQueue,
  spec: StageSpec,
  recipes: Recipe[],
): Stage {
  return {
    id,
    submission,
    queue,
    spec,
    recipes,
    tasks: new Map(),
    fresh: new Set(),
    retries: new Set(),
    running: new Set(),
    freshByHome: new Map(),
    runs: spec.role === 'cache' || spec.role === 'leaves' ? new Runs() : undefined,
    leaves: undefined,
    introduced: new Set(),
    proven: new Set(),
    pace: { durationsMs: [], medianMs: undefined, meanMs: 0, longestWaitMs: 0, longestLoadingMs: undefined },
    committed: 0,
    retried: 0,
    lastFailure: undefined,
    mostWaitingBytes: 0,
  }
}

export function newTask(stage: Stage, partition: number, data: TaskData, copyOutput: boolean): Task {
  return {
    stage,
    partition,
    data,
    copyOutput,
    home: undefined,
    live: new Set(),
    attemptsMade: 0,
    failures: [],
    votes: [],
    losses: 0,
  }
}

export function newAttempt(id: number, task: Task, load: PeerLoad, nowMs: number): Attempt {
  return {
    id,
    task,
    load,
    number: task.attemptsMade++,
    sentAtMs: nowMs,
    isSentAhead: load.attempts.size >= load.peer.slots,
    isRecalled: false,
    startedAtMs: undefined,
    loadingSinceMs: undefined,
    loadingMs: 0,
    consoleLength: 0,
  }
}
