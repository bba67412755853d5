import { violation } from '../base/errors.js'
import type { BlobId } from '../protocol/blob-id.js'
import type { BlockData } from '../protocol/messages/blocks.js'
import type { Blob } from './blob.js'
import type { Requests } from './requests.js'

interface Download {
  blob: Blob
  nextIndex: number
}

/** How many blobs are downloaded at a time. The other blobs wait their turn, oldest first. */
const MAX_ACTIVE = 4

/** Pulls whole blobs for a driver or the coordinator, through the `Requests` to the one party that promised them. */
export class Downloads {
  private readonly downloads = new Map<BlobId, Download>()

  constructor(private readonly requests: Requests) {}

  add(blob: Blob): void {
    if (blob.complete || this.downloads.has(blob.id)) return
    this.downloads.set(blob.id, { blob, nextIndex: 0 })
    this.pump()
  }

  has(id: BlobId): boolean {
    return this.downloads.has(id)
  }

  remove(id: BlobId): void {
    if (!this.downloads.delete(id)) return
    this.requests.withdrawAll(id)
    this.pump()
  }

  /** Returns the block's blob, if that blob is being downloaded and lacked the block. */
  accept({ blob: id, index, data, proof }: BlockData): Blob | undefined {
    const blob = this.downloads.get(id)?.blob
    const outcome = blob?.put(index, data, proof)
    if (outcome === 'corrupt') throw violation('It sent a corrupt block.')
    if (blob?.complete) this.remove(id)
    else this.pump()
    return outcome === 'stored' ? blob : undefined
  }

  private pump(): void {
    let active = 0
    for (const download of this.downloads.values()) {
      if (++active > MAX_ACTIVE) break
      const { blob } = download
      for (; download.nextIndex < blob.manifest.blocks && this.requests.hasRoomFor(blob.id); download.nextIndex++) {
        if (!blob.has(download.nextIndex)) this.requests.ask(blob.id, download.nextIndex)
      }
    }
  }
}

/** The `declined` handler for a link whose other end must serve every blob that it has promised. */
export function refuseDecline(): never {
  throw violation('It withheld a blob that it had announced.')
}
