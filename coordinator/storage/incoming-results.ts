import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Attempt } from '../scheduling/model.js'
import type { BlobStore } from './store.js'

/** Pulls the blobs that must be here before their attempt counts: a large result, or an output to copy. */
export class IncomingResults {
  private readonly incoming = new Map<Attempt, Blob[]>()

  constructor(private readonly store: BlobStore) {}

  pull(attempt: Attempt, ids: BlobId[]): void {
    this.incoming.set(
      attempt,
      ids.map((id) => this.store.hold(id, attempt, attempt.load.peer.downloads)),
    )
    for (const id of ids) this.store.want(id)
  }

  /** The attempts whose blobs are all here. */
  delivered(): Attempt[] {
    return [...this.incoming].filter(([, blobs]) => blobs.every((blob) => blob.complete)).map(([attempt]) => attempt)
  }

  release(attempt: Attempt): void {
    for (const { id } of this.incoming.get(attempt) ?? []) this.store.release(id, attempt)
    this.incoming.delete(attempt)
  }
}
