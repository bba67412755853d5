/** Messages between a peer, its sandbox's enclosure, and the enclosure's slots. */

import type { SlotBytes } from '../runtime/scope.js'
import type { Assignment } from './assignment.js'
import type { SlotReport } from './sandbox.js'

/** The key of bytes that were loaded before, or small bytes themselves. */
export type SentBytes = { key: string } | { bytes: Uint8Array; inflatedBytes: number | undefined }

export type Housekeeping = { type: 'drop'; key: string; bytes: number } | { type: 'forget-driver'; driver: string }

/** Announces bytes that travel beside the message. Bytes that are not `shared` are taken by one attempt. */
export type Load = { type: 'load'; key: string; totalBytes: number; inflatedBytes: number | undefined; shared: boolean }

export type Abandon = { type: 'abandon'; id: number }

export type ToSandbox =
  | Load
  | { type: 'run'; id: number; assignment: Assignment<SentBytes> }
  | { type: 'cancel'; id: number }
  | Abandon
  | { type: 'recall'; id: number }
  | { type: 'sync' }
  | Housekeeping

export type ToSlot = { type: 'run'; id: number; assignment: Assignment<SlotBytes> } | Abandon | Housekeeping

export type FromSandbox = SlotReport | { type: 'synced' } | { type: 'cannot-start'; how: string }
