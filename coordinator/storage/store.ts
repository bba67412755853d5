import { getOrCreate } from '../../base/collections.js'
import type { Sha256 } from '../../base/environment.js'
import { type Allocate, Blob } from '../../blobs/blob.js'
import type { Downloads } from '../../blobs/downloads.js'
import type { Uplink } from '../../blobs/uplink.js'
import type { BlobId } from '../../protocol/blob-id.js'

interface Entry {
  blob: Blob
  /** Whatever needs the blob, each with the downloads of a member that can supply the blob, if any can. */
  owners: Map<object, Downloads | undefined>
  /** The blob is pulled only once something asks for it, since peers may hold it already. */
  wanted: boolean
  /** What each of some owners does once the blob is complete. */
  waiting?: Map<object, () => void>
}

/** The blobs that the tracker, the outputs and open stages hold here. A blob lives as long as it has an owner. */
export class BlobStore {
  private readonly entries = new Map<BlobId, Entry>()

  constructor(
    private readonly uplink: Uplink,
    private readonly sha256: Sha256,
    private readonly allocate?: Allocate,
  ) {}

  get size(): number {
    return this.entries.size
  }

  hold(id: BlobId, owner: object, source?: Downloads): Blob {
    const create = (): Entry => ({ blob: Blob.empty(id, this.sha256, this.allocate), owners: new Map(), wanted: false })
    const entry = getOrCreate(this.entries, id, create)
    const replaced = entry.owners.get(owner)
    entry.owners.set(owner, source)
    this.stopPulling(entry, replaced)
    if (entry.wanted) source?.add(entry.blob)
    return entry.blob
  }

  /** Returns the blob, and starts to pull its missing blocks. */
  want(id: BlobId): Blob | undefined {
    const entry = this.entries.get(id)
    if (entry && !entry.wanted) {
      entry.wanted = true
      for (const source of entry.owners.values()) source?.add(entry.blob)
    }
    return entry?.blob
  }

  /** Pulls a blob that some other owner will keep, and then calls back. Releasing `owner` cancels that. */
  fetch(id: BlobId, owner: object, source: Downloads, done: () => void): void {
    this.hold(id, owner, source)
    const entry = this.entries.get(id) as Entry
    entry.waiting ??= new Map()
    entry.waiting.set(owner, done)
    this.want(id)
  }

  completed(id: BlobId): void {
    for (const [owner, done] of this.entries.get(id)?.waiting ?? []) {
      this.release(id, owner)
      done()
    }
  }

  isComplete(id: BlobId): boolean {
    return this.entries.get(id)?.blob.complete === true
  }

  /** Completes a held blob from a copy that arrived whole. */
  fill(whole: Blob): void {
    const entry = this.entries.get(whole.id) as Entry
    for (let index = 0; index < whole.manifest.blocks; index++) {
      const { data, proof } = whole.block(index)
      entry.blob.put(index, data, proof)
    }
    for (const source of entry.owners.values()) source?.remove(whole.id)
    this.completed(whole.id)
    this.uplink.pump()
  }

  /** Tells the members that wait for the blob's blocks that none will come. */
  decline(blob: Blob): void {
    this.uplink.forget(blob)
  }

  release(id: BlobId, owner: object): void {
    const entry = this.entries.get(id)
    const source = entry?.owners.get(owner)
    if (!entry?.owners.delete(owner)) return
    entry.waiting?.delete(owner)
    this.stopPulling(entry, source)
    if (entry.owners.size > 0) return
    this.entries.delete(id)
    this.uplink.forget(entry.blob)
    entry.blob.free()
  }

  private stopPulling({ blob, owners }: Entry, source: Downloads | undefined): void {
    if (source && ![...owners.values()].includes(source)) source.remove(blob.id)
  }
}
