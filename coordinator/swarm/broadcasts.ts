import { firstOf, getOrCreate } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { Spread } from '../../protocol/messages/driver.js'
import type { BroadcastRef } from '../../protocol/messages/fields.js'
import type { Driver, Peer } from '../members.js'
import type { Tracker } from './tracker.js'

export interface Handle {
  readonly id: number
  readonly blob: BlobId
  bytesFromCoordinator: number
  bytesFromPeers: number
  readonly difference: BlobId | undefined
  bytesSaved: number
}

function blobsOf({ blob, difference }: Handle): BlobId[] {
  return difference === undefined ? [blob] : [blob, difference]
}

/** The broadcast handles that drivers have used. Until unpersisted, a handle has the tracker keep its blob on peers. */
export class Broadcasts {
  readonly byDriver = new Map<Driver, Map<number, Handle>>()
  /** Only the handles that are not unpersisted. */
  private readonly byBlob = new Map<BlobId, Set<Handle>>()

  constructor(private readonly tracker: Tracker) {}

  use(driver: Driver, { id, content, difference }: BroadcastRef): void {
    const handles = getOrCreate(this.byDriver, driver, () => new Map<number, Handle>())
    const handle = getOrCreate(handles, id, () => ({
      id,
      blob: content,
      difference: difference?.content,
      bytesFromCoordinator: 0,
      bytesFromPeers: 0,
      bytesSaved: 0,
    }))
    if (handle.blob !== content) throw violation('It changed the value of a broadcast.')
    for (const blob of blobsOf(handle)) {
      getOrCreate(this.byBlob, blob, () => new Set<Handle>()).add(handle)
      this.tracker.share(blob, handle, driver.downloads)
    }
  }

  release(driver: Driver, id: number, final: boolean): void {
    const handle = this.byDriver.get(driver)?.get(id)
    if (handle) this.unshare(handle, false)
    if (final) this.byDriver.get(driver)?.delete(id)
  }

  removeDriver(driver: Driver): void {
    for (const handle of this.byDriver.get(driver)?.values() ?? []) this.unshare(handle, true)
    this.byDriver.delete(driver)
  }

  /** For a peer that has just got all of a blob. Call before the tracker is told. */
  countTraffic(blob: BlobId, peer: Peer, bytesFromCoordinator: number, bytesFromPeers: number): void {
    const difference = this.tracker.swarms.get(blob)?.rebuilding.get(peer)?.blob
    const bytesSaved = difference ? Math.max(0, manifestOf(blob).bytes - difference.manifest.bytes) : 0
    for (const handle of this.byBlob.get(blob) ?? []) {
      handle.bytesSaved += bytesSaved
      handle.bytesFromCoordinator += bytesFromCoordinator
      handle.bytesFromPeers += bytesFromPeers
    }
  }

  trafficOf(blob: BlobId): Pick<Spread, 'bytesFromCoordinator' | 'bytesFromPeers'> {
    const { bytesFromCoordinator = 0, bytesFromPeers = 0 } = firstOf(this.byBlob.get(blob) ?? []) ?? {}
    return { bytesFromCoordinator, bytesFromPeers }
  }

  spreadOf(driver: Driver, id: number): Spread {
    const handle = this.byDriver.get(driver)?.get(id)
    const swarm = handle && this.byBlob.get(handle.blob)?.has(handle) && this.tracker.swarms.get(handle.blob)
    return {
      holders: swarm ? swarm.holders : 0,
      bytesFromCoordinator: handle?.bytesFromCoordinator ?? 0,
      bytesFromPeers: handle?.bytesFromPeers ?? 0,
      bytesSaved: handle?.bytesSaved ?? 0,
    }
  }

  private unshare(handle: Handle, keep: boolean): void {
    for (const blob of blobsOf(handle)) {
      const twins = this.byBlob.get(blob)
      if (twins?.delete(handle) && twins.size === 0) this.byBlob.delete(blob)
      this.tracker.release(blob, handle, keep && blob === handle.blob)
    }
  }
}
