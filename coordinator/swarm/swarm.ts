import type { Random } from '../../base/random.js'
import type { Blob } from '../../blobs/blob.js'
import { MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { Difference } from '../../protocol/messages/fields.js'
import type { Peer } from '../members.js'
import type { Mesh } from './mesh.js'
import { islandsOf, pairPeers } from './pairing.js'
import { Seeder } from './seeder.js'

/** For this long, a block that went to a peer is expected to reach that peer's island by itself. */
const REPEAT_AFTER_MS = 2000
/** For this long after the latest new block of a difference went out, its blob is expected from those who rebuild it. */
const REBUILDING_MS = 3000

/** The peers that need one blob, and how the blob gets to them. The tracker keeps one swarm for each blob. */
export class Swarm {
  readonly peers = new Set<Peer>()
  /** The peers that need blocks of the blob. */
  readonly lacking = new Set<Peer>()
  /** The peers that make the blob themselves, each with the swarm of its difference. */
  readonly rebuilding = new Map<Peer, Swarm>()
  /** When a block last went out for the first time, or the first peer joined. */
  private movedAtMs = 0
  readonly seeder: Seeder
  /** A new link would cost more than a smaller blob. */
  minSharedBytes = MAX_INLINE_BYTES
  /** The stages and broadcast handles that need the blob. */
  readonly owners = new Set<object>()
  /** What each lacking peer was last told about asking the coordinator for blocks. */
  private readonly told = new Map<Peer, 'when-stalled' | 'at-once'>()
  /** Each peer's island, counting only open links. */
  private readonly islands = new Map<Peer, Peer[]>()
  private readonly recentSends = new Map<number, { peer: Peer; atMs: number }[]>()
  /** Once a peer has held the whole blob, other peers hold blocks that the seeder does not know of. */
  private wasComplete = false

  constructor(
    readonly blob: Blob,
    private readonly mesh: Mesh,
    private readonly random: Random,
  ) {
    this.seeder = new Seeder(blob)
  }

  get holders(): number {
    return this.peers.size - this.lacking.size - this.rebuilding.size
  }

  joinToRebuild(peer: Peer, difference: Difference, differenceSwarm: Swarm): void {
    this.peers.add(peer)
    this.rebuilding.set(peer, differenceSwarm)
    peer.send({ type: 'rebuild', blob: this.blob.id, difference })
  }

  join(peer: Peer, holdsAll: boolean, nowMs: number): void {
    if (this.peers.size === 0) this.movedAtMs = nowMs
    this.peers.add(peer)
    this.setHolder(peer, holdsAll)
    peer.send({ type: 'fetch', blob: this.blob.id })
  }

  setHolder(peer: Peer, holdsAll: boolean): void {
    if (!this.peers.has(peer)) return
    this.told.delete(peer)
    this.rebuilding.delete(peer)
    if (holdsAll) {
      this.lacking.delete(peer)
      this.wasComplete = true
    } else this.lacking.add(peer)
  }

  remove(peer: Peer): void {
    for (const table of [this.peers, this.lacking, this.rebuilding, this.told, this.islands]) table.delete(peer)
    this.seeder.remove(peer)
  }

  /** Mends the links, and tells each lacking peer where its blocks will come from. Returns whether to seed. */
  settle(): boolean {
    const worthSharing = this.blob.manifest.bytes > this.minSharedBytes && this.lacking.size > 0
    if (worthSharing) pairPeers(this.peers, this.lacking, this.mesh, this.random)
    else if (this.lacking.size === 0) this.recentSends.clear()
    this.islands.clear()
    for (const island of worthSharing ? islandsOf(this.peers, this.mesh, (link) => link.open) : []) {
      for (const peer of island) this.islands.set(peer, island)
    }
    const targets: Peer[] = []
    for (const peer of this.lacking) {
      const linked = worthSharing && [...this.mesh.linksOf(peer).keys()].some((other) => this.peers.has(other))
      if (!linked) this.tell(peer, 'at-once')
      else if (this.wasComplete || this.seeder.finished) this.tell(peer, 'when-stalled')
      if (linked && !this.wasComplete && this.rebuilding.size === 0) targets.push(peer)
    }
    this.seeder.aimAt(targets)
    return targets.length > 0
  }

  /** Whether to serve a request. Repeats are declined, so that an island that lacks a block is sent it only once. */
  grant(peer: Peer, index: number, nowMs: number): boolean {
    const island = this.islands.get(peer)
    const reachedIsland = this.sendsOf(index, nowMs).some(
      (send) => send.peer !== peer && island !== undefined && this.islands.get(send.peer) === island,
    )
    if (reachedIsland || island?.some((other) => this.isAboutToRebuild(other, nowMs))) return false
    if (this.seeder.markSent(index)) this.movedAtMs = nowMs
    if (island && island.length > 1) this.noteSend(peer, index, nowMs)
    return true
  }

  notePush(peer: Peer, index: number, nowMs: number): void {
    this.movedAtMs = nowMs
    this.noteSend(peer, index, nowMs)
  }

  private isAboutToRebuild(peer: Peer, nowMs: number): boolean {
    const difference = this.rebuilding.get(peer)
    return difference !== undefined && nowMs - difference.movedAtMs < REBUILDING_MS
  }

  private noteSend(peer: Peer, index: number, nowMs: number): void {
    this.recentSends.set(index, [...this.sendsOf(index, nowMs), { peer, atMs: nowMs }])
  }

  private sendsOf(index: number, nowMs: number): { peer: Peer; atMs: number }[] {
    return this.recentSends.get(index)?.filter((send) => nowMs - send.atMs < REPEAT_AFTER_MS) ?? []
  }

  private tell(peer: Peer, when: 'when-stalled' | 'at-once'): void {
    if (this.told.get(peer) === when) return
    this.told.set(peer, when)
    peer.send({ type: 'pull', blob: this.blob.id, atOnce: when === 'at-once' })
  }
}
