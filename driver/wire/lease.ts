import type { Blob } from '../../blobs/blob.js'
import type { Connection } from './connection.js'

/**
 * A broadcast's claim on the cluster's memory, from its first stage until it is released.
 * A lease refers to nothing of the user's, so it cannot keep the broadcast's handle from being collected.
 */
export class Lease {
  private served: Blob | undefined

  constructor(
    private readonly connection: Connection,
    readonly broadcastId: number,
  ) {}

  /** Peers may go on fetching the blob after the stage that needed it has ended. */
  renew(blob: Blob): void {
    this.served = blob
    this.connection.blobs.serve(blob, this)
  }

  /** `final` if the broadcast will never be used again. */
  release(final: boolean): void {
    this.connection.send({ type: 'release-broadcast', broadcast: this.broadcastId, final })
    if (this.served) this.connection.blobs.stopServing(this.served.id, this)
    this.served = undefined
  }
}
