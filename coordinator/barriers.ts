import { getOrCreate } from '../base/collections.js'
import type { Peer } from './members.js'

/** Tells when peers have acted on every message sent to them so far. A driver's `sync` waits here. */
export class Barriers {
  /** A callback for each unanswered `sync`, oldest first, since peers answer in order. */
  private readonly awaited = new Map<Peer, (() => void)[]>()

  /** A peer that leaves counts as having answered. */
  after(peers: ReadonlySet<Peer>, done: () => void): void {
    let missing = peers.size
    if (missing === 0) done()
    for (const peer of peers) {
      getOrCreate(this.awaited, peer, (): (() => void)[] => []).push(() => --missing === 0 && done())
      peer.send({ type: 'sync' })
    }
  }

  answered(peer: Peer): void {
    this.awaited.get(peer)?.shift()?.()
  }

  removePeer(peer: Peer): void {
    for (const answer of this.awaited.get(peer) ?? []) answer()
    this.awaited.delete(peer)
  }
}
