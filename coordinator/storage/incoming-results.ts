import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Peer } from '../members.js'
import type { Attempt } from '../scheduling/model.js'
import type { BlobStore } from './store.js'

interface Incoming {
  blobs: Blob[]
  arrived(): void
}

/** Blobs that must be here before their attempt counts, as its peer may leave: a large result, or an output to copy. */
export class IncomingResults {
  private readonly incoming = new Map<Attempt, Incoming>()

  constructor(private readonly store: BlobStore) {}

  /** `arrived` must hold the blobs that it wants kept. */
  pull(attempt: Attempt, ids: BlobId[], arrived: () => void): void {
    const blobs = ids.map((id) => this.store.hold(id, attempt, attempt.load.peer.downloads))
    this.incoming.set(attempt, { blobs, arrived })
    for (const id of ids) this.store.want(id)
    this.finishIfComplete(attempt)
  }

  progressed(blob: Blob): void {
    for (const attempt of blob.complete ? this.incoming.keys() : []) this.finishIfComplete(attempt)
  }

  abandon(attempt: Attempt): void {
    const blobs = this.incoming.get(attempt)?.blobs
    if (!blobs) return
    this.incoming.delete(attempt)
    for (const { id } of blobs) this.store.release(id, attempt)
    attempt.load.peer.send({ type: 'drop-result', attempt: attempt.id })
  }

  from(peer: Peer): Attempt[] {
    return [...this.incoming.keys()].filter((attempt) => attempt.load.peer === peer)
  }

  private finishIfComplete(attempt: Attempt): void {
    const entry = this.incoming.get(attempt)
    if (!entry?.blobs.every((blob) => blob.complete)) return
    entry.arrived()
    this.abandon(attempt)
  }
}
