import { getOrCreate } from '../../base/collections.js'
import { KIB } from '../../base/units.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { FromDriver } from '../../protocol/messages/driver.js'

const BLOBS_PER_MESSAGE = 10_000
/** Even a tiny output costs its holder and the coordinator some memory. */
const MIN_OUTPUT_BYTES = 32 * KIB

export const weightOf = (blob: BlobId): number => Math.max(MIN_OUTPUT_BYTES, manifestOf(blob).bytes)

/** The outputs that peers keep for this driver, listed so that the driver can claim them again on a new connection. */
export class OutputGroups {
  /** How often each output was added, since several partitions may have equal outputs. */
  private readonly groups = new Map<number, Map<BlobId, number>>()
  private bytes = 0

  constructor(private readonly send: (message: FromDriver) => void) {}

  get holdings(): { groups: number; bytes: number } {
    return { groups: this.groups.size, bytes: this.bytes }
  }

  add(group: number, blob: BlobId): void {
    const blobs = getOrCreate(this.groups, group, () => new Map<BlobId, number>())
    if (!blobs.has(blob)) this.bytes += weightOf(blob)
    blobs.set(blob, (blobs.get(blob) ?? 0) + 1)
  }

  /** Undoes one `add`. */
  remove(group: number, blob: BlobId): void {
    const blobs = this.groups.get(group)
    const times = blobs?.get(blob)
    if (!blobs || !times) return
    if (times > 1) blobs.set(blob, times - 1)
    else if (blobs.delete(blob)) this.bytes -= weightOf(blob)
    this.send({ type: 'release-outputs', group, blob })
  }

  release(group: number): void {
    for (const blob of this.groups.get(group)?.keys() ?? []) this.bytes -= weightOf(blob)
    this.groups.delete(group)
    this.send({ type: 'release-outputs', group })
  }

  reclaim(): void {
    for (const [group, ids] of this.groups) {
      const blobs = [...ids].flatMap(([id, times]) => new Array<BlobId>(times).fill(id))
      while (blobs.length > 0) this.send({ type: 'keep-outputs', group, blobs: blobs.splice(-BLOBS_PER_MESSAGE) })
    }
  }
}
