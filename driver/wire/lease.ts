import type { Blob } from '../../blobs/blob.js'
import type { Connection } from './connection.js'

/**
 * A broadcast's claim on the cluster's memory, from its first stage until it is released.
 * A lease refers to nothing of the user's, so it cannot keep the broadcast's handle from being collected.
 */
export class Lease {
  private served: Blob[] = []
  /** The leases of the broadcasts that this one may be sent as a difference from. */
  private bases: Lease[] = []
  private successors = 0
  /** A release that waits for the successors to let go. */
  private deferred: { final: boolean } | undefined

  constructor(
    private readonly connection: Connection,
    readonly broadcastId: number,
  ) {}

  /** Peers may go on fetching the blobs after the stage that needed them has ended. */
  renew(blobs: Blob[]): void {
    if (this.served.length === 0) this.count(blobs, 1)
    if (!this.deferred?.final) this.deferred = undefined
    this.served = blobs
    for (const blob of blobs) this.connection.blobs.serve(blob, this)
  }

  /** Peers keep `base`, even if that is released, until `letGoOfBases` or this lease's own release. */
  keep(base: Lease): void {
    base.successors++
    this.bases.push(base)
  }

  letGoOfBases(): void {
    for (const base of this.bases.splice(0)) {
      if (--base.successors === 0 && base.deferred) base.release(base.deferred.final)
    }
  }

  /** `final` if the broadcast will never be used again. */
  release(final: boolean): void {
    this.letGoOfBases()
    this.deferred = this.successors > 0 ? { final: final || this.deferred?.final === true } : undefined
    if (this.deferred) return
    this.connection.send({ type: 'release-broadcast', broadcast: this.broadcastId, final })
    for (const blob of this.served) this.connection.blobs.stopServing(blob.id, this)
    if (this.served.length > 0) this.count(this.served, -1)
    this.served = []
  }

  private count(blobs: Blob[], sign: 1 | -1): void {
    this.connection.leased.groups += sign
    for (const { manifest } of blobs) this.connection.leased.bytes += sign * manifest.bytes
  }
}
