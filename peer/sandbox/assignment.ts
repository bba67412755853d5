import { MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { TaskContext } from '../../task/context.js'
import type { SlotOutcome } from './sandbox.js'

/** A cancelled attempt may end by itself in this time, which saves its slot and what that has decoded. */
export const CANCEL_GRACE_MS = 100

/** What an attempt computes from, with `Bytes` in whichever form the stage of its journey needs. */
export interface Assignment<Bytes> {
  /** Tasks of different drivers share no globals. */
  driver: string
  context: TaskContext
  code: Bytes
  broadcasts: [broadcastId: number, value: Bytes][]
  /** Its partition's bytes, or the slices that it reads, one after another. */
  input: Bytes | undefined
  /** An encoded `Place`. */
  place: Uint8Array | undefined
}

export function mapAssignment<From, To>(assignment: Assignment<From>, convert: (bytes: From) => To): Assignment<To> {
  const { code, broadcasts, input } = assignment
  return {
    ...assignment,
    code: convert(code),
    broadcasts: broadcasts.map(([id, value]) => [id, convert(value)]),
    input: input === undefined ? undefined : convert(input),
  }
}

export function crashed(how: string): SlotOutcome {
  const summary = `It crashed its slot: ${how.slice(0, 500)}. Let it hold less at a time, or use more partitions.`
  return { kind: 'failure', failure: { kind: 'crash', summary } }
}

/** Those that are large enough for moving them to be cheaper than a copy. */
export function buffersOf(outcome: SlotOutcome): ArrayBuffer[] {
  const parts = outcome.kind === 'success' ? [outcome.result, outcome.output?.bytes] : []
  return parts.flatMap((part) => (part && part.length > MAX_INLINE_BYTES ? [part.buffer as ArrayBuffer] : []))
}
