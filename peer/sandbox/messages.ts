/** Between a peer, its sandbox's enclosure, and the slots in that. */

import type { SlotBytes } from '../runtime/scope.js'
import type { Assignment } from './assignment.js'
import type { SlotReport } from './sandbox.js'

/** The key of bytes that were loaded before, or small bytes themselves. */
export type SentBytes = { key: string } | { bytes: Uint8Array; inflatedBytes: number | undefined }

type Housekeeping = { type: 'drop'; key: string; bytes: number } | { type: 'forget-driver'; driver: string }

/** The bytes go beside it. Unless they are `shared`, one attempt takes them. */
export type Load = { type: 'load'; key: string; totalBytes: number; inflatedBytes: number | undefined; shared: boolean }

export type ToSandbox =
  | Load
  | { type: 'run'; id: number; assignment: Assignment<SentBytes> }
  | { type: 'cancel'; id: number }
  | { type: 'recall'; id: number }
  | { type: 'sync' }
  | Housekeeping

export type ToSlot = { type: 'run'; id: number; assignment: Assignment<SlotBytes> } | Housekeeping

export type FromSandbox = SlotReport | { type: 'synced' }
