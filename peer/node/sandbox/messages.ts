/** Between a peer's process, its sandbox process, and the sandbox's slot threads. */
import * as v from 'valibot'
import { MAX_BLOB_BYTES } from '../../../protocol/limits.js'
import { bytes, ConsoleLine, Count, Failure, message } from '../../../protocol/messages/fields.js'
import type { SlotBytes } from '../../runtime/scope.js'
import type { Assignment } from '../../sandbox.js'

/** The key of bytes that were loaded before, or small bytes themselves. */
export type SentBytes = { key: string } | { bytes: Uint8Array; inflatedBytes: number | undefined }

type Housekeeping = { type: 'drop'; key: string; bytes: number } | { type: 'forget-driver'; driver: string }

export type ToSandbox =
  /** So many bytes follow on the blob pipe. */
  | { type: 'load'; key: string; totalBytes: number; inflatedBytes: number | undefined }
  | { type: 'run'; id: number; assignment: Assignment<SentBytes> }
  | { type: 'cancel'; id: number }
  | { type: 'sync' }
  | Housekeeping

export type ToSlot = { type: 'run'; id: number; assignment: Assignment<SlotBytes> } | Housekeeping

/** Checked like a stranger's, since the sandbox runs strangers' code. */
export const FROM_SANDBOX = [
  message('started', { id: Count }),
  message('console', { id: Count, line: ConsoleLine }),
  message('ended', {
    id: Count,
    outcome: v.variant('kind', [
      v.object({ kind: v.literal('success'), result: bytes(MAX_BLOB_BYTES) }),
      v.object({ kind: v.literal('failure'), failure: Failure }),
      v.object({ kind: v.literal('cancelled') }),
    ]),
  }),
  message('synced', {}),
] as const
export type FromSandbox = v.InferOutput<(typeof FROM_SANDBOX)[number]>
export type FromSlot = Exclude<FromSandbox, { type: 'synced' }>
