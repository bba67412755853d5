import { MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { SlotOutcome } from './sandbox.js'

export function crashed(how: string): SlotOutcome {
  const summary = `It crashed its slot: ${how.slice(0, 500)}. Let it hold less at a time, or use more partitions.`
  return { kind: 'failure', failure: { kind: 'crash', summary } }
}

/** The buffers of an outcome that are large enough to be cheaper to transfer than to copy. */
export function buffersOf(outcome: SlotOutcome): ArrayBuffer[] {
  const parts = outcome.kind === 'success' ? [outcome.result, outcome.output?.bytes] : []
  return parts.flatMap((part) => (part && part.length > MAX_INLINE_BYTES ? [part.buffer as ArrayBuffer] : []))
}
