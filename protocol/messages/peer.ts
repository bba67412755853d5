/** Between a peer and the coordinator. The coordinator numbers stages, attempts and links. */
import * as v from 'valibot'
import { MAX_BLOCKS, MAX_BROADCASTS_PER_STAGE, MAX_TIMER_MS } from '../limits.js'
import { BLOCK_MESSAGES } from './blocks.js'
import {
  BlobIdField,
  BlockIndex,
  BroadcastRef,
  ConsoleLine,
  Count,
  Failure,
  integer,
  list,
  message,
  Name,
  Payload,
  Text,
  text,
} from './fields.js'
import { LinkKind } from './handshake.js'

export const MAX_REASON_LENGTH = 300

const Outcome = v.variant('kind', [
  v.object({ kind: v.literal('success'), result: Payload }),
  v.object({ kind: v.literal('failure'), failure: Failure }),
  v.object({ kind: v.literal('cancelled') }),
])
export type Outcome = v.InferOutput<typeof Outcome>

/** Passed on unread to the other end of a link that is being set up. */
const Signal = message('signal', { link: Count, data: Text })

export const FROM_PEER = [
  ...BLOCK_MESSAGES,
  message('started', { attempt: Count }),
  message('console', { attempt: Count, line: ConsoleLine }),
  /** Every attempt ends with exactly one of these, which frees its slot. */
  message('ended', { attempt: Count, outcome: Outcome }),
  /** The peer has a whole blob, and received so many block bytes for it since it last said so. */
  message('held', { blob: BlobIdField, bytesFromCoordinator: Count, bytesFromPeers: Count }),
  message('dropped', { blob: BlobIdField }),
  /** Blocks that came from the coordinator are now at another peer too. */
  message('relayed', { blob: BlobIdField, blocks: list(BlockIndex, MAX_BLOCKS) }),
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
  timeLimitMs: v.optional(integer(1, MAX_TIMER_MS)),
})
export type OpenStage = v.InferOutput<typeof OpenStage>

const Run = message('run', {
  attempt: Count,
  stage: Count,
  partition: Count,
  number: Count,
  input: v.optional(Payload),
})
export type Run = v.InferOutput<typeof Run>

/** Sent to both ends. The one that `leads` signals first. `address` is the other's, as the coordinator sees it. */
const Introduction = message('open-link', { link: Count, kind: LinkKind, leads: v.boolean(), address: text(100) })
export type Introduction = v.InferOutput<typeof Introduction>

export const TO_PEER = [
  ...BLOCK_MESSAGES,
  OpenStage,
  message('close-stage', { stage: Count }),
  message('forget-driver', { driver: Name }),
  Run,
  message('cancel', { attempt: Count }),
  /** The coordinator no longer needs a result that was announced as a blob. */
  message('drop-result', { attempt: Count }),
  /** Get this blob through the swarm, and keep it until it is released. */
  message('fetch', { blob: BlobIdField }),
  /** No more blocks will come unasked. Ask for those that no neighbour has: at once, or when the swarm stalls. */
  message('pull', { blob: BlobIdField, atOnce: v.boolean() }),
  /** With `keep`, the blob may stay as long as there is room. */
  message('release', { blob: BlobIdField, keep: v.boolean() }),
  Introduction,
  Signal,
  message('close-link', { link: Count }),
  message('sync', {}),
] as const
export type ToPeer = v.InferOutput<(typeof TO_PEER)[number]>
