/** Between a driver and the coordinator. The driver numbers its stages and its requests. */
import * as v from 'valibot'
import { MAX_BROADCASTS_PER_STAGE, MAX_FAILURES, MAX_PARTITIONS, MAX_TIMER_MS } from '../limits.js'
import { BLOCK_MESSAGES } from './blocks.js'
import { BroadcastRef, ConsoleLine, Count, Failure, integer, list, message, Name, Payload } from './fields.js'

const task = { stage: Count, partition: integer(0, MAX_PARTITIONS - 1) }

const StageSpec = v.object({
  name: Name,
  code: Payload,
  broadcasts: list(BroadcastRef, MAX_BROADCASTS_PER_STAGE),
  maxFailures: integer(1, MAX_FAILURES),
  timeLimitMs: v.optional(integer(1, MAX_TIMER_MS)),
  speculation: v.boolean(),
})
export type StageSpec = v.InferOutput<typeof StageSpec>

export const FROM_DRIVER = [
  ...BLOCK_MESSAGES,
  message('open-stage', { stage: Count, spec: StageSpec }),
  message('add-task', { ...task, input: v.optional(Payload) }),
  /** The driver has all of a result that came as a blob. */
  message('result-taken', task),
  message('close-stage', { stage: Count }),
  /** Unless it is `final`, the handle may be used again, and its statistics go on. */
  message('release-broadcast', { broadcast: Count, final: v.boolean() }),
  message('ask-stats', { request: Count, broadcast: Count }),
  /** Answered once every peer has acted on all that the driver sent before. */
  message('sync', { request: Count }),
] as const
export type FromDriver = v.InferOutput<(typeof FROM_DRIVER)[number]>

const Spread = v.object({ holders: Count, bytesFromCoordinator: Count, bytesFromPeers: Count })
export type Spread = v.InferOutput<typeof Spread>

const StageFailed = message('stage-failed', { ...task, peer: Name, attempts: Count, failure: Failure })
export type StageFailed = v.InferOutput<typeof StageFailed>

const TaskConsole = message('console', { ...task, attempt: Count, line: ConsoleLine })
export type TaskConsole = v.InferOutput<typeof TaskConsole>

export const TO_DRIVER = [
  ...BLOCK_MESSAGES,
  message('capacity', { peers: Count, slots: Count }),
  message('committed', { ...task, result: Payload }),
  StageFailed,
  TaskConsole,
  message('reply', { request: Count, spread: v.optional(Spread) }),
] as const
export type ToDriver = v.InferOutput<(typeof TO_DRIVER)[number]>
