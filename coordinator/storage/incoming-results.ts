import { getOrCreate } from '../../base/collections.js'
import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_MERGE_SOURCES } from '../../protocol/limits.js'
import type { Attempt } from '../scheduling/model.js'
import type { BlobStore } from './store.js'

/** Pulls the blobs that must be here before their attempt counts: a large result, or an output to copy. */
export class IncomingResults {
  private readonly incoming = new Map<Attempt, Blob[]>()
  private readonly waitingFor = new Map<BlobId, Set<Attempt>>()
  /** The merges among them, of which only the first few are being pulled. */
  private readonly merges = new Set<Attempt>()

  constructor(private readonly store: BlobStore) {}

  pull(attempt: Attempt, ids: BlobId[]): void {
    this.incoming.set(
      attempt,
      ids.map((id) => this.store.hold(id, attempt, attempt.load.peer.downloads)),
    )
    for (const id of ids) getOrCreate(this.waitingFor, id, () => new Set<Attempt>()).add(attempt)
    if (attempt.task.stage.spec.role === 'merges') this.merges.add(attempt)
    if (!this.merges.has(attempt) || this.merges.size <= MAX_MERGE_SOURCES) this.start(attempt)
  }

  /** The attempts that waited for this blob, and now have all of theirs here. */
  deliveredWith(id: BlobId): Attempt[] {
    const attempts = [...(this.waitingFor.get(id) ?? [])]
    return attempts.filter((attempt) => this.incoming.get(attempt)?.every((blob) => blob.complete))
  }

  release(attempt: Attempt): void {
    for (const { id } of this.incoming.get(attempt) ?? []) {
      const waiting = this.waitingFor.get(id)
      if (waiting?.delete(attempt) && waiting.size === 0) this.waitingFor.delete(id)
      this.store.release(id, attempt)
    }
    this.incoming.delete(attempt)
    if (!this.merges.delete(attempt)) return
    let started = 0
    for (const next of this.merges) {
      if (started++ === MAX_MERGE_SOURCES) break
      this.start(next)
    }
  }

  private start(attempt: Attempt): void {
    for (const { id } of this.incoming.get(attempt) ?? []) this.store.want(id)
  }
}
