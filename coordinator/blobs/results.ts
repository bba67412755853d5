import type { Blob } from '../../protocol/blobs/blob.js'
import type { BlobId } from '../../protocol/blobs/blob-id.js'
import type { Peer } from '../members.js'
import type { Attempt } from '../scheduling/model.js'
import type { BlobStore } from './store.js'

interface Incoming {
  id: BlobId
  arrived(): void
}

/** Large results on their way from peers. One counts only when it is all here, as its peer may leave. */
export class IncomingResults {
  private readonly incoming = new Map<Attempt, Incoming>()

  constructor(private readonly store: BlobStore) {}

  /** `arrived` must hold the blob if it wants it kept. */
  pull(attempt: Attempt, id: BlobId, arrived: () => void): void {
    this.incoming.set(attempt, { id, arrived })
    this.store.hold(id, attempt, attempt.worker.peer.downloads)
    this.progressed(this.store.want(id) as Blob)
  }

  progressed(blob: Blob): void {
    if (!blob.complete) return
    for (const [attempt, { id, arrived }] of this.incoming) {
      if (id !== blob.id) continue
      arrived()
      this.abandon(attempt)
    }
  }

  abandon(attempt: Attempt): void {
    const id = this.incoming.get(attempt)?.id
    if (id === undefined) return
    this.incoming.delete(attempt)
    this.store.release(id, attempt)
    attempt.worker.peer.send({ type: 'drop-result', attempt: attempt.id })
  }

  from(peer: Peer): Attempt[] {
    return [...this.incoming.keys()].filter((attempt) => attempt.worker.peer === peer)
  }
}
