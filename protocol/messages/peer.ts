/** Between a peer and the coordinator. The coordinator numbers stages, attempts and links. */
import * as v from 'valibot'
import {
  MAX_BLOCK_CELLS,
  MAX_BLOCKS,
  MAX_BROADCASTS_PER_STAGE,
  MAX_CARRIED_BYTES,
  MAX_INLINE_BYTES,
  MAX_SLICES,
  MAX_TIMER_MS,
} from '../limits.js'
import { BLOCK_MESSAGES } from './blocks.js'
import {
  BlobIdField,
  BlockIndex,
  BroadcastRef,
  ConsoleLine,
  Count,
  copiedBytes,
  Difference,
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
import { LinkKind } from './handshake.js'

export const MAX_REASON_LENGTH = 300

export const MAX_REPORTED_BLOBS = 16

const Success = v.object({
  kind: v.literal('success'),
  result: Payload,
  /** The output, which stays on the peer. A small output also comes along, as `content`. */
  output: v.optional(v.object({ blob: BlobIdField, content: v.optional(copiedBytes(MAX_INLINE_BYTES)) })),
})
export type Success = v.InferOutput<typeof Success>

const Outcome = v.variant('kind', [
  Success,
  v.object({ kind: v.literal('failure'), failure: Failure }),
  v.object({ kind: v.literal('cancelled') }),
  /** The peer gave the attempt back unstarted. */
  v.object({ kind: v.literal('recalled') }),
])
export type Outcome = v.InferOutput<typeof Outcome>

/** The coordinator passes a signal on, unread, to the other end of a link that is being set up. */
const Signal = message('signal', { link: Count, data: Text })

/** Block bytes, since the connection began. */
const Traffic = v.object({ bytesFromCoordinator: Count, bytesFromPeers: Count, bytesToPeers: Count })
export type Traffic = v.InferOutput<typeof Traffic>

/** For people. Each cell says, from 0 to 255, how much the peer has of one stretch of a blob. */
const TrafficReport = message('traffic', {
  total: Traffic,
  blobs: list(
    v.object({
      blob: BlobIdField,
      cells: copiedBytes(MAX_BLOCK_CELLS),
      bytesFromCoordinator: Count,
      bytesFromPeers: Count,
    }),
    MAX_REPORTED_BLOBS,
  ),
})
export type TrafficReport = v.InferOutput<typeof TrafficReport>

export const FROM_PEER = [
  ...BLOCK_MESSAGES,
  message('started', { attempt: Count }),
  /** Between `true` and `false` the attempt's slot loads what later attempts will use too. */
  message('loading', { attempt: Count, isLoading: v.boolean() }),
  message('console', { attempt: Count, line: ConsoleLine }),
  /** Every attempt ends with exactly one `ended`, which frees the attempt's slot. */
  message('ended', { attempt: Count, outcome: Outcome }),
  /** The peer has a whole blob. The counts are the blob's block bytes received since the last `held` for the blob. */
  message('held', { blob: BlobIdField, bytesFromCoordinator: Count, bytesFromPeers: Count }),
  message('dropped', { blob: BlobIdField }),
  /** Blocks that came from the coordinator are now at another peer too. */
  message('relayed', { blob: BlobIdField, blocks: list(BlockIndex, MAX_BLOCKS) }),
  TrafficReport,
  Signal,
  message('link-opened', { link: Count }),
  message('link-closed', { link: Count, reason: text(MAX_REASON_LENGTH) }),
  message('synced', {}),
] as const
export type FromPeer = v.InferOutput<(typeof FROM_PEER)[number]>

const OpenStage = message('open-stage', {
  stage: Count,
  driver: Name,
  code: Payload,
  broadcasts: list(BroadcastRef, MAX_BROADCASTS_PER_STAGE),
  recipes: Recipes,
  isMerge: v.optional(v.boolean()),
  timeLimitMs: v.optional(integer(1, MAX_TIMER_MS)),
})
export type OpenStage = v.InferOutput<typeof OpenStage>

/** The output is on this peer, at the other end of `link`, or else at the coordinator. */
const Route = v.object({ ...outputNameFields, link: v.optional(Count) })
export type Route = v.InferOutput<typeof Route>

const Run = message('run', {
  attempt: Count,
  stage: Count,
  partition: Count,
  number: Count,
  ...taskDataFields,
  /** Only the routes that are new to this peer and stage, or have changed. */
  routes: v.optional(list<Route>(Route, MAX_SLICES)),
  /** The bytes of the carried slices, one after another. */
  carried: v.optional(copiedBytes(MAX_CARRIED_BYTES)),
})
export type Run = v.InferOutput<typeof Run>

/**
 * Sent to both ends of a link. The end that `leads` signals first.
 * `address` is the other end's, as the coordinator sees it.
 */
const Introduction = message('open-link', { link: Count, kind: LinkKind, leads: v.boolean(), address: text(100) })
export type Introduction = v.InferOutput<typeof Introduction>

const Grace = v.object({ loadingMs: integer(0, MAX_TIMER_MS), runningMs: integer(0, MAX_TIMER_MS) })
export type Grace = v.InferOutput<typeof Grace>

export const TO_PEER = [
  ...BLOCK_MESSAGES,
  OpenStage,
  message('close-stage', { stage: Count }),
  /** Only to browsers, for the join page. */
  message('progress', { stage: Count, progress: StageProgress }),
  message('forget-driver', { driver: Name }),
  Run,
  /** With `grace`, an attempt that has started gets so long to finish its loading, or else to end by itself. */
  message('cancel', { attempt: Count, grace: v.optional(Grace) }),
  /** Cancels an attempt only if it has not started. */
  message('recall', { attempt: Count }),
  /** The coordinator no longer needs the blobs that an attempt announced, except an output named in `keep-output`. */
  message('drop-result', { attempt: Count }),
  message('keep-output', { blob: BlobIdField }),
  message('release-output', { blob: BlobIdField, keep: v.boolean() }),
  /** Get this blob through the swarm, and keep it until it is released. */
  message('fetch', { blob: BlobIdField }),
  /** Like `fetch`, but make the blob from a difference. A peer that cannot says `dropped`, and fetches it after all. */
  message('rebuild', { blob: BlobIdField, difference: Difference }),
  /** No more blocks will come unasked. Ask for the blocks that no neighbour has: at once, or when the swarm stalls. */
  message('pull', { blob: BlobIdField, atOnce: v.boolean() }),
  /** With `keep`, the blob may stay as long as there is room. */
  message('release', { blob: BlobIdField, keep: v.boolean() }),
  Introduction,
  Signal,
  message('close-link', { link: Count }),
  message('sync', {}),
] as const
export type ToPeer = v.InferOutput<(typeof TO_PEER)[number]>
