import type { Sha256 } from '../../base/environment.js'
import { type Allocate, Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'

/** Even tiny blobs take some memory and one announcement each. */
const MAX_SPARE_BLOBS = 20_000

/**
 * Lends blobs, whole or partial, to Transfers and TaskBlobs.
 * The cache outlives connections, so a peer that rejoins keeps its blocks.
 */
export class BlobCache {
  /** Called when a spare blob is evicted to make room. */
  evicted: (id: BlobId) => void = () => {}
  /** Blobs that no job needs now, the longest unused first. */
  readonly spare = new Map<BlobId, Blob>()
  private totalBytes = 0

  /** Only spare blobs are evicted, so blobs in use can exceed the budget. */
  constructor(
    private readonly budgetBytes: number,
    private readonly sha256: Sha256,
    private readonly allocate?: Allocate,
  ) {}

  /** The blob is the caller's alone until `giveBack`. */
  take(id: BlobId): Blob {
    const kept = this.spare.get(id)
    if (kept && this.spare.delete(id)) return kept
    const blob = Blob.empty(id, this.sha256, this.allocate)
    this.totalBytes += blob.manifest.bytes
    this.trim()
    return blob
  }

  /** Counts a blob that was made on this peer. The returned blob is the caller's alone until `giveBack`. */
  adopt(blob: Blob): Blob {
    if (this.spare.has(blob.id)) return this.take(blob.id)
    this.totalBytes += blob.manifest.bytes
    this.trim()
    return blob
  }

  /** Counts results that wait for the coordinator, so that spare blobs make room. Negative once they have gone. */
  charge(bytes: number): void {
    this.totalBytes += bytes
    this.trim()
  }

  giveBack(blob: Blob, keep: boolean): void {
    if (keep) this.spare.set(blob.id, blob)
    else this.free(blob)
    this.trim()
  }

  private trim(): void {
    for (const blob of this.spare.values()) {
      if (this.totalBytes <= this.budgetBytes && this.spare.size <= MAX_SPARE_BLOBS) return
      this.spare.delete(blob.id)
      this.free(blob)
      this.evicted(blob.id)
    }
  }

  private free(blob: Blob): void {
    this.totalBytes -= blob.manifest.bytes
    blob.free()
  }
}
