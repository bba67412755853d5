import { coalesce } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import { KIB } from '../../base/units.js'
import type { Blob } from '../../blobs/blob.js'
import type { Downloads } from '../../blobs/downloads.js'
import type { BlockRef, Outlet, Uplink } from '../../blobs/uplink.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Difference } from '../../protocol/messages/fields.js'
import type { Peer } from '../members.js'
import type { BlobStore } from '../storage/store.js'
import { Mesh } from './mesh.js'
import { Swarm } from './swarm.js'

/** Settling walks all peers, so a burst of events shares one walk. */
const SETTLE_DELAY_MS = 25
/** Peers that get a difference are still linked from its base. */
const MIN_SHARED_DIFFERENCE_BYTES = 2 * KIB
const MAX_HELD_BLOBS = 100_000

/** Knows which peers need and hold each broadcast and each stage's code. The uplink asks here which block to push. */
export class Tracker {
  readonly mesh: Mesh
  readonly swarms = new Map<BlobId, Swarm>()
  /** The swarms with a peer that lacks blocks, in the order of their turns. */
  private readonly spreading = new Set<Swarm>()
  /** The blobs that each peer holds whole, even where no job needs them now. */
  private readonly holdings = new Map<Peer, Set<BlobId>>()
  private readonly holders = new Map<BlobId, Set<Peer>>()
  private readonly settleSoon: () => void
  private readonly settleLater: () => void

  constructor(
    private readonly environment: Environment,
    private readonly store: BlobStore,
    private readonly uplink: Uplink,
  ) {
    this.settleSoon = coalesce(environment.clock, () => this.settle())
    this.settleLater = coalesce(environment.clock, () => this.settle(), SETTLE_DELAY_MS)
    this.mesh = new Mesh(environment.clock, this.settleLater)
  }

  share(id: BlobId, owner: object, source: Downloads): void {
    const blob = this.store.hold(id, owner, source)
    getOrCreate(this.swarms, id, () => new Swarm(blob, this.mesh, this.environment.random)).owners.add(owner)
  }

  /** With `keep`, peers may hold on to the blob in case a later program shares it again. */
  release(id: BlobId, owner: object, keep: boolean): void {
    const swarm = this.swarms.get(id)
    if (swarm?.owners.delete(owner) && swarm.owners.size === 0) {
      this.swarms.delete(id)
      this.spreading.delete(swarm)
      for (const peer of swarm.peers) peer.send({ type: 'release', blob: id, keep })
    }
    this.store.release(id, owner)
  }

  /** Adds the peer to the blob's swarm, which gets the blob to the peer. Any `difference` must be shared too. */
  deliver(id: BlobId, peer: Peer, difference?: Difference): void {
    const swarm = this.swarms.get(id) as Swarm
    const holdings = this.holdingsOf(peer)
    if (swarm.peers.has(peer)) return
    if (difference && holdings.has(difference.base.content) && !holdings.has(id)) {
      const differenceSwarm = this.swarms.get(difference.content) as Swarm
      differenceSwarm.minSharedBytes = MIN_SHARED_DIFFERENCE_BYTES
      this.deliver(difference.content, peer)
      swarm.joinToRebuild(peer, difference, differenceSwarm)
    } else swarm.join(peer, holdings.has(id), this.environment.clock.now())
    this.spreading.add(swarm)
    this.settleSoon()
  }

  setHolder(id: BlobId, peer: Peer, holdsAll: boolean): void {
    if (holdsAll) this.addHolder(id, peer)
    else this.removeHolder(id, peer)
    const swarm = this.swarms.get(id)
    if (!swarm) return
    swarm.setHolder(peer, holdsAll)
    this.spreading.add(swarm)
    this.settleLater()
  }

  holdersOf(id: BlobId): Peer[] {
    return [...(this.holders.get(id) ?? [])]
  }

  relayed(id: BlobId, peer: Peer, blocks: number[]): void {
    this.swarms.get(id)?.seeder.relayed(peer, blocks)
    this.uplink.pump()
  }

  removePeer(peer: Peer): void {
    for (const swarm of this.swarms.values()) swarm.remove(peer)
    for (const id of this.holdingsOf(peer)) this.removeHolder(id, peer)
    this.holdings.delete(peer)
    this.mesh.remove(peer)
    this.settleLater()
  }

  /** The blob to serve a peer's request from. */
  requested(id: BlobId, peer: Peer, index: number): Blob | undefined {
    const swarm = this.swarms.get(id)
    if (swarm?.peers.has(peer) && !swarm.grant(peer, index, this.environment.clock.now())) return undefined
    return this.store.want(id)
  }

  nextPush(): { outlet: Outlet; block: BlockRef } | undefined {
    for (const swarm of this.spreading) {
      const push = swarm.seeder.next()
      if (!push) continue
      this.spreading.delete(swarm)
      this.spreading.add(swarm)
      swarm.notePush(push.peer, push.index, this.environment.clock.now())
      if (swarm.seeder.finished) this.settleLater()
      return { outlet: push.peer.blocks.outlet, block: { blob: swarm.blob, index: push.index } }
    }
    return undefined
  }

  private addHolder(id: BlobId, peer: Peer): void {
    if (this.holdingsOf(peer).add(id).size > MAX_HELD_BLOBS) throw violation(`It claims over ${MAX_HELD_BLOBS} blobs.`)
    getOrCreate(this.holders, id, () => new Set<Peer>()).add(peer)
  }

  private removeHolder(id: BlobId, peer: Peer): void {
    const holders = this.holders.get(id)
    this.holdingsOf(peer).delete(id)
    if (holders?.delete(peer) && holders.size === 0) this.holders.delete(id)
  }

  private holdingsOf(peer: Peer): Set<BlobId> {
    return getOrCreate(this.holdings, peer, () => new Set<BlobId>())
  }

  private settle(): void {
    for (const swarm of [...this.spreading]) {
      if (swarm.settle()) this.store.want(swarm.blob.id)
      if (swarm.lacking.size === 0) this.spreading.delete(swarm)
    }
    this.uplink.pump()
  }
}
