/** Messages that move blocks: the same between any two parties, in both directions. */
import * as v from 'valibot'
import { KIB } from '../../base/units.js'
import { MAX_BLOCK_BYTES, MAX_BLOCKS, MAX_PADDING_BYTES } from '../limits.js'
import { BlobIdField, BlockIndex, bytes, list, message } from './fields.js'

const address = { blob: BlobIdField, index: BlockIndex }
/** A time on the sender's clock. Only differences between such times mean anything to the receiver. */
const Time = v.pipe(v.number(), v.minValue(0), v.maxValue(Number.MAX_SAFE_INTEGER))
/** `queuedAtMs` is when the request for the block came, or when a pushed block was sent. */
const BlockData = message('block', { ...address, data: bytes(MAX_BLOCK_BYTES), proof: bytes(KIB), queuedAtMs: Time })
export type BlockData = v.InferOutput<typeof BlockData>

export const BLOCK_MESSAGES = [
  message('request', address),
  message('withdraw', address),
  message('decline', address),
  BlockData,
  message('probe', { padding: v.optional(bytes(MAX_PADDING_BYTES)) }),
  /** Answers each block and probe, with the time at which the block or probe arrived. */
  message('credit', { atMs: Time }),
] as const
export type BlockMessage = v.InferOutput<(typeof BLOCK_MESSAGES)[number]>

/** What two peers say on a link. */
export const LINK_MESSAGES = [
  ...BLOCK_MESSAGES,
  /** The sender trades this blob and holds the blocks whose bits are set. Answered in kind, unless `isReply`. */
  message('join', { blob: BlobIdField, held: bytes(MAX_BLOCKS / 8), isReply: v.boolean() }),
  message('have', { blob: BlobIdField, blocks: list(BlockIndex, MAX_BLOCKS) }),
  message('part', { blob: BlobIdField }),
] as const
export type LinkMessage = v.InferOutput<(typeof LINK_MESSAGES)[number]>
