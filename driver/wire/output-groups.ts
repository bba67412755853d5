import { getOrCreate } from '../../base/collections.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { FromDriver } from '../../protocol/messages/driver.js'

const BLOBS_PER_MESSAGE = 10_000

/** The outputs that peers keep for this driver, listed so that the driver can claim them again on a new connection. */
export class OutputGroups {
  private readonly groups = new Map<number, Set<BlobId>>()

  constructor(private readonly send: (message: FromDriver) => void) {}

  add(group: number, blob: BlobId): void {
    getOrCreate(this.groups, group, () => new Set<BlobId>()).add(blob)
  }

  release(group: number): void {
    this.groups.delete(group)
    this.send({ type: 'release-outputs', group })
  }

  reclaim(): void {
    for (const [group, ids] of this.groups) {
      const blobs = [...ids]
      while (blobs.length > 0) this.send({ type: 'keep-outputs', group, blobs: blobs.splice(-BLOBS_PER_MESSAGE) })
    }
  }
}
