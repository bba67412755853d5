import * as v from 'valibot'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_BLOB_BYTES, MAX_BLOCK_BYTES, MIN_BLOCK_BYTES } from '../../protocol/limits.js'
import { bytes, ConsoleLine, Count, Failure, ItemSpan, integer, message } from '../../protocol/messages/fields.js'
import type { Assignment } from './assignment.js'

export interface Content {
  /** Set for a blob that many attempts need. The sandbox then keeps one copy for all, until `dropBlob`. */
  blob: BlobId | undefined
  bytes: Uint8Array
  inflatedBytes: number | undefined
}

/** An outcome is checked like a stranger's message, since a sandbox runs strangers' code. */
export const SlotOutcome = v.variant('kind', [
  v.object({
    kind: v.literal('success'),
    result: bytes(MAX_BLOB_BYTES),
    /** The bytes that stay on the peer, and the size of block that suits the pieces which later tasks will read. */
    output: v.optional(
      v.object({
        bytes: v.pipe(bytes(MAX_BLOB_BYTES), v.minLength(1)),
        blockBytes: integer(MIN_BLOCK_BYTES, MAX_BLOCK_BYTES),
      }),
    ),
  }),
  v.object({ kind: v.literal('failure'), failure: Failure }),
  v.object({ kind: v.literal('cancelled') }),
  v.object({ kind: v.literal('recalled') }),
])
export type SlotOutcome = v.InferOutput<typeof SlotOutcome>

/** What a slot says of an attempt. */
export const SLOT_REPORTS = [
  message('started', { id: Count }),
  message('loading', { id: Count, isLoading: v.boolean() }),
  message('items', { id: Count, span: v.optional(ItemSpan), limitMs: v.optional(Count) }),
  message('console', { id: Count, line: ConsoleLine }),
  message('ended', { id: Count, outcome: SlotOutcome }),
] as const
export type SlotReport = v.InferOutput<(typeof SLOT_REPORTS)[number]>

export interface RunningAttempt {
  /** Works even in an endless loop. */
  stop(): void
  /** Cancels the attempt only where its slot loses nothing: before it starts, or when its loading is over. */
  abandon(): void
  /** Does nothing once the attempt has started. */
  recall(): void
}

export interface AttemptEvents {
  started(): void
  loading(isLoading: boolean): void
  /** The items of a `mapSettled` that the attempt is at, if any, and how long they may take. */
  items(span: ItemSpan | undefined, limitMs: number | undefined): void
  console(line: ConsoleLine): void
  /** Called once, and never before `run` has returned. The slot is free by then. */
  ended(outcome: SlotOutcome): void
}

/** Runs the work of Attempts away from a peer's network loop. Each platform has its own kind of enclosure. */
export interface Sandbox {
  /** An attempt waits its turn while every slot is busy. */
  run(assignment: Assignment<Content>, events: AttemptEvents): RunningAttempt
  dropBlob(id: BlobId): void
  forgetDriver(driver: string): void
  /** Calls back once all that was asked before has taken effect. */
  sync(done: () => void): void
}
