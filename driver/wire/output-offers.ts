import { firstOf } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_OFFERS } from '../../protocol/limits.js'
import type { DriverBlobs } from './driver-blobs.js'

export interface Offer {
  group: number
  /** Called when the offer's turn has come. Nothing if there is no output to offer after all. */
  load(): Blob | undefined
  /** The cluster has the output. */
  taken(): void
  /** In place of `taken`, if the connection is given up. */
  dropped(): void
}

const MAX_OFFERED_BYTES = 32 * MIB

/** Hands outputs from the driver's disk back to the cluster, with only a few of them in memory at a time. */
export class OutputOffers {
  private readonly waiting = new Set<Offer>()
  private readonly open = new Map<Offer, Blob>()
  private openBytes = 0

  constructor(
    private readonly blobs: DriverBlobs,
    private readonly ask: (group: number, blob: BlobId, answer: () => void) => void,
  ) {}

  add(offer: Offer): void {
    this.waiting.add(offer)
    this.pump()
  }

  /** For a connection that has been given up, with all its jobs. */
  clear(): void {
    for (const offer of [...this.waiting, ...this.open.keys()]) offer.dropped()
    this.waiting.clear()
    for (const offer of this.open.keys()) this.close(offer)
  }

  private pump(): void {
    while (this.waiting.size > 0 && this.open.size < MAX_OFFERS && this.openBytes < MAX_OFFERED_BYTES) {
      const offer = firstOf(this.waiting) as Offer
      this.waiting.delete(offer)
      const blob = offer.load()
      if (!blob) continue
      this.open.set(offer, blob)
      this.openBytes += blob.manifest.bytes
      this.blobs.serve(blob, offer)
      this.ask(offer.group, blob.id, () => {
        this.close(offer)
        offer.taken()
        this.pump()
      })
    }
  }

  private close(offer: Offer): void {
    const blob = this.open.get(offer) as Blob
    this.open.delete(offer)
    this.openBytes -= blob.manifest.bytes
    this.blobs.stopServing(blob.id, offer)
  }
}
