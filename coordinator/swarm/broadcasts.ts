import { firstOf, getOrCreate } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Spread } from '../../protocol/messages/driver.js'
import type { BroadcastRef } from '../../protocol/messages/fields.js'
import type { Driver } from '../members.js'
import type { Tracker } from './tracker.js'

export interface Handle {
  readonly id: number
  readonly blob: BlobId
  bytesFromCoordinator: number
  bytesFromPeers: number
}

/** The broadcast handles that drivers have used. Until unpersisted, a handle has the tracker keep its blob on peers. */
export class Broadcasts {
  readonly byDriver = new Map<Driver, Map<number, Handle>>()
  /** Only the handles that are not unpersisted. */
  private readonly byBlob = new Map<BlobId, Set<Handle>>()

  constructor(private readonly tracker: Tracker) {}

  use(driver: Driver, { id, content }: BroadcastRef): void {
    const handles = getOrCreate(this.byDriver, driver, () => new Map<number, Handle>())
    const handle = getOrCreate(handles, id, () => ({ id, blob: content, bytesFromCoordinator: 0, bytesFromPeers: 0 }))
    if (handle.blob !== content) throw violation('It changed the value of a broadcast.')
    getOrCreate(this.byBlob, content, () => new Set<Handle>()).add(handle)
    this.tracker.share(content, handle, driver.downloads)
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

  countTraffic(blob: BlobId, bytesFromCoordinator: number, bytesFromPeers: number): void {
    for (const handle of this.byBlob.get(blob) ?? []) {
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
      holders: swarm ? swarm.peers.size - swarm.lacking.size : 0,
      bytesFromCoordinator: handle?.bytesFromCoordinator ?? 0,
      bytesFromPeers: handle?.bytesFromPeers ?? 0,
    }
  }

  private unshare(handle: Handle, keep: boolean): void {
    const twins = this.byBlob.get(handle.blob)
    if (twins?.delete(handle) && twins.size === 0) this.byBlob.delete(handle.blob)
    this.tracker.release(handle.blob, handle, keep)
  }
}
