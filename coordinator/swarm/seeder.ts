import { firstOf, getOrCreate } from '../../base/collections.js'
import type { Blob } from '../../blobs/blob.js'
import type { Peer } from '../members.js'

/** How many blocks a peer may be the only holder of, so that a peer that relays slowly is pushed few. */
const MAX_UNRELAYED = 8

/** Pushes each block of a blob to one peer, once, and again only if that peer leaves with the only copy. */
export class Seeder {
  /** In the order of their turns. */
  private targets = new Set<Peer>()
  private readonly unrelayed = new Map<Peer, Set<number>>()
  private readonly sent: Uint8Array
  private readonly lost = new Set<number>()
  /** Every block below this index was sent. */
  private cursor = 0

  constructor(readonly blob: Blob) {
    this.sent = new Uint8Array(blob.manifest.blocks)
  }

  /** Whether every block has been sent once. */
  get finished(): boolean {
    while (this.sent[this.cursor]) this.cursor++
    return this.cursor === this.sent.length
  }

  aimAt(peers: Peer[]): void {
    const aimed = new Set(peers)
    this.targets = new Set([...peers.filter((peer) => !this.targets.has(peer)), ...this.targets])
    for (const peer of this.targets) {
      if (!aimed.has(peer)) this.targets.delete(peer)
    }
  }

  next(): { peer: Peer; index: number } | undefined {
    const index = firstOf(this.lost) ?? (this.finished ? undefined : this.cursor)
    const peer = index !== undefined && this.blob.has(index) ? this.leastLoaded() : undefined
    if (index === undefined || !peer) return undefined
    this.targets.delete(peer)
    this.targets.add(peer)
    getOrCreate(this.unrelayed, peer, () => new Set<number>()).add(index)
    this.markSent(index)
    return { peer, index }
  }

  /** A block need not be pushed if a peer has asked for it. Returns whether it was yet to be sent. */
  markSent(index: number): boolean {
    const isNew = this.lost.delete(index) || this.sent[index] === 0
    this.sent[index] = 1
    return isNew
  }

  relayed(peer: Peer, blocks: number[]): void {
    for (const index of blocks) this.unrelayed.get(peer)?.delete(index)
  }

  remove(peer: Peer): void {
    this.targets.delete(peer)
    for (const index of this.unrelayed.get(peer) ?? []) this.lost.add(index)
    this.unrelayed.delete(peer)
  }

  private leastLoaded(): Peer | undefined {
    let best: Peer | undefined
    let fewestBlocks = MAX_UNRELAYED
    for (const peer of this.targets) {
      const unrelayedBlocks = this.unrelayed.get(peer)?.size ?? 0
      if (unrelayedBlocks >= fewestBlocks || peer.blocks.outlet.overdue) continue
      best = peer
      fewestBlocks = unrelayedBlocks
      if (unrelayedBlocks === 0) break
    }
    return best
  }
}
