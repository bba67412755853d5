/** Between a driver and the coordinator. The driver numbers its stages and its requests. */
import * as v from 'valibot'
import {
  MAX_BROADCASTS_PER_STAGE,
  MAX_FAILURES,
  MAX_PADDING_BYTES,
  MAX_PARTITIONS,
  MAX_SHOWN_CONTRIBUTIONS,
  MAX_SHOWN_LENGTH,
  MAX_SLICES,
  MAX_TIMER_MS,
  MAX_VERIFY,
} from '../limits.js'
import { BLOCK_MESSAGES } from './blocks.js'
import {
  BlobIdField,
  BroadcastRef,
  bytes,
  ConsoleLine,
  Count,
  Failure,
  integer,
  list,
  message,
  Name,
  outputNameFields,
  Payload,
  Recipes,
  StageProgress,
  Text,
  taskDataFields,
  text,
} from './fields.js'

const task = { stage: Count, partition: integer(0, MAX_PARTITIONS - 1) }

const StageSpec = v.object({
  name: Name,
  /** The action that opened the stage. */
  job: v.object({ id: Count, name: Name }),
  expectedTasks: Count,
  /** Set if the stage's tasks leave outputs on their peers. The outputs stay until the group is released. */
  outputGroup: v.optional(Count),
  /**
   * The stage's part in a merge among peers, which decides where its tasks run. Its tasks make the `leaves`, of which
   * an empty one needs no output, or they do the `merges`, or they fill a `cache` from which leaves may be made.
   */
  role: v.optional(v.picklist(['cache', 'leaves', 'merges'])),
  code: Payload,
  broadcasts: list(BroadcastRef, MAX_BROADCASTS_PER_STAGE),
  recipes: Recipes,
  maxFailures: integer(1, MAX_FAILURES),
  timeLimitMs: v.optional(integer(1, MAX_TIMER_MS)),
  speculation: v.boolean(),
  /** How many peers must agree on a result. */
  verify: v.union([integer(1, MAX_VERIFY), v.literal('adaptive')]),
  maxResultBytes: Count,
})
export type StageSpec = v.InferOutput<typeof StageSpec>

const Shown = text(MAX_SHOWN_LENGTH)

/**
 * A named accumulator, for people. `number` is set if the value is numeric.
 * `contributions` lists only the contributions since the last report.
 */
const AccumulatorReport = message('accumulator', {
  id: Count,
  name: Name,
  shown: Shown,
  number: v.optional(v.union([v.number(), v.nan()])),
  isRunning: v.boolean(),
  contributions: list(v.object({ job: Count, stage: Name, partition: Count, shown: Shown }), MAX_SHOWN_CONTRIBUTIONS),
})
export type AccumulatorReport = v.InferOutput<typeof AccumulatorReport>

const JobEnded = message('job-ended', {
  job: Count,
  state: v.picklist(['succeeded', 'failed', 'cancelled']),
  error: v.optional(Text),
})
export type JobEnded = v.InferOutput<typeof JobEnded>

const OutputName = v.object(outputNameFields)
export type OutputName = v.InferOutput<typeof OutputName>

export const FROM_DRIVER = [
  ...BLOCK_MESSAGES,
  /** `committed` counts the stage's tasks that an earlier connection has delivered. */
  message('open-stage', { stage: Count, spec: StageSpec, committed: Count }),
  /**
   * `outputs` are those that no earlier task of the stage has named on this connection.
   * With `copyOutput`, the task counts only once the coordinator has a copy of its output.
   */
  message('add-task', {
    ...task,
    ...taskDataFields,
    outputs: v.optional(list(OutputName, MAX_SLICES)),
    copyOutput: v.optional(v.boolean()),
  }),
  /** The driver has one more task's result from an earlier run. */
  message('skip-task', { stage: Count }),
  /** The driver has all of a result that came as a blob. */
  message('result-taken', task),
  message('close-stage', { stage: Count }),
  JobEnded,
  AccumulatorReport,
  /** After reconnecting, the driver names the outputs that it still needs from earlier connections. */
  message('keep-outputs', { group: Count, blobs: list(BlobIdField, MAX_SLICES) }),
  /** The driver has a copy of an output. Answered once a peer or the coordinator has that output too. */
  message('offer-output', { request: Count, group: Count, blob: BlobIdField }),
  /** With `blob`, lets go of only one of the times that the group has got that output. */
  message('release-outputs', { group: Count, blob: v.optional(BlobIdField) }),
  /** Unless the release is `final`, the handle may be used again, and the broadcast's statistics go on. */
  message('release-broadcast', { broadcast: Count, final: v.boolean() }),
  message('ask-stats', { request: Count, broadcast: Count }),
  message('ask-holders', { request: Count, blob: BlobIdField }),
  /** Answered once some peer on another machine has the padding, and at once if there is none. */
  message('ask-path', { request: Count, padding: bytes(MAX_PADDING_BYTES) }),
  /** Answered once every peer has acted on all that the driver sent before. */
  message('sync', { request: Count }),
] as const
export type FromDriver = v.InferOutput<(typeof FROM_DRIVER)[number]>

const Spread = v.object({ holders: Count, bytesFromCoordinator: Count, bytesFromPeers: Count, bytesSaved: Count })
export type Spread = v.InferOutput<typeof Spread>

const Reply = message('reply', {
  request: Count,
  spread: v.optional(Spread),
  holders: v.optional(Count),
})
export type Reply = v.InferOutput<typeof Reply>

/** The task has used up its attempts, and is dropped. Its stage goes on, since the action may not need the task. */
const TaskFailed = message('task-failed', { ...task, peer: Name, attempts: Count, failure: Failure })
export type TaskFailed = v.InferOutput<typeof TaskFailed>

const ConsoleMessage = message('console', { ...task, attempt: Count, line: ConsoleLine })
export type ConsoleMessage = v.InferOutput<typeof ConsoleMessage>

/** `peer` is a name, which peers may share. `holder` is the id of the peer that has made the output. */
const Committed = message('committed', {
  ...task,
  peer: Name,
  result: Payload,
  output: v.optional(BlobIdField),
  holder: v.optional(Name),
})
export type Committed = v.InferOutput<typeof Committed>

export const TO_DRIVER = [
  ...BLOCK_MESSAGES,
  /** `arePeersLocal` if all peers are on the coordinator's machine. While there is none, if no other can reach it. */
  message('capacity', { peers: Count, slots: Count, arePeersLocal: v.optional(v.boolean()) }),
  Committed,
  /** Nobody holds these outputs any more. The task is dropped, and may be added again. */
  message('input-lost', { ...task, blobs: list(BlobIdField, MAX_SLICES) }),
  message('progress', { stage: Count, progress: StageProgress }),
  /** For the driver's user. */
  message('notice', { text: Text }),
  message('cancel-job', { job: Count }),
  TaskFailed,
  ConsoleMessage,
  Reply,
] as const
export type ToDriver = v.InferOutput<(typeof TO_DRIVER)[number]>
