import type { Blob } from '../../blobs/blob.js'
import type { BroadcastRef } from '../../protocol/messages/fields.js'
import type { Lease } from './lease.js'

export interface PreparedBroadcast {
  /** The whole, and then any difference. */
  blobs: [Blob, ...Blob[]]
  ref: BroadcastRef
}

/** What every task of a stage gets through the swarm: a broadcast, a bundle of packages, a join's table or a recipe. */
export interface Attachment {
  readonly lease: Lease
  /** Whether the blob is the recipe of a `perSlot` value. */
  readonly isRecipe?: boolean
  prepare(): Promise<PreparedBroadcast>
  /** Whether peers should drop the blob when the job ends. */
  isSpent(): boolean
  /** Called when a job that has used the blob succeeds. */
  hasServed?(): void
}
