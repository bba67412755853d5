import type { Clock } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import { isLoopback } from '../../protocol/address.js'
import { MAX_LINKS } from '../../protocol/limits.js'
import type { LinkKind } from '../../protocol/messages/handshake.js'
import type { Peer } from '../members.js'

export interface Link {
  readonly id: number
  readonly kind: LinkKind
  readonly ends: readonly [Peer, Peer]
  readonly beganAtMs: number
  open: boolean
  signals: number
  latestUse?: LinkUse
}

/** An attempt's need of links, for its slices. */
export interface LinkUse {
  isOver(): boolean
  /** Each level of a merge reads from other peers than the one before, and could otherwise run out of links. */
  displacesIdleLinks: boolean
}

/** What went wrong between two peers. The nodes of both peers hold the same object. */
export interface Trouble {
  readonly reasons: Map<LinkKind, string>
  atMs: number
}

interface Node {
  readonly links: Map<Peer, Link>
  /** Oldest first. */
  readonly troubles: Map<Peer, Trouble>
}

/** A pair that could not link, or fell out, is left alone for this long. */
const TROUBLE_MS = 60_000
/** A peer that has failed to link with this many peers is unlikely to reach another. */
const MAX_TROUBLES = 8
const MAX_SIGNALS = 200

/** Opens links between peers for swarms and outputs, and passes on their signals. One link serves all blobs. */
export class Mesh {
  private readonly nodes = new Map<Peer, Node>()
  private readonly links = new Map<number, Link>()
  private lastLinkId = 0

  /** `changed` is called when a link opens or goes. */
  constructor(
    private readonly clock: Clock,
    private readonly changed: () => void,
  ) {}

  linksOf(peer: Peer): ReadonlyMap<Peer, Link> {
    return this.nodeOf(peer).links
  }

  troublesOf(peer: Peer): ReadonlyMap<Peer, Trouble> {
    return this.nodeOf(peer).troubles
  }

  /** Whether it is worth looking for a partner for this peer. */
  isLinkable(peer: Peer): boolean {
    const { troubles } = this.nodeOf(peer)
    let unreached = 0
    for (const [other, trouble] of troubles) {
      if (this.linksOf(peer).has(other)) continue
      if (this.clock.now() - trouble.atMs >= TROUBLE_MS) this.forgetTrouble(peer, other)
      else unreached++
    }
    return peer.linkKinds.length > 0 && unreached < MAX_TROUBLES
  }

  hasRoom(peer: Peer, maxLinks = MAX_LINKS): boolean {
    return this.linksOf(peer).size < maxLinks
  }

  /** The link between two peers. Opens a link if they have none and both can take one. */
  linkBetween(peer: Peer, other: Peer, use: LinkUse): Link | undefined {
    const ends = [peer, other]
    if (this.kindFor(peer, other) && ends.every((end) => this.isLinkable(end))) {
      for (const end of use.displacesIdleLinks ? ends : []) this.makeRoom(end)
      if (ends.every((end) => this.hasRoom(end))) this.connect(peer, other)
    }
    const link = this.linksOf(peer).get(other)
    if (link) link.latestUse = use
    return link
  }

  /** The best kind of link that two peers have in common and have not failed with. */
  kindFor(peer: Peer, other: Peer): LinkKind | undefined {
    if (peer === other || this.linksOf(peer).has(other)) return undefined
    const failed = this.troublesOf(peer).get(other)?.reasons
    return peer.linkKinds.find((kind) => other.linkKinds.includes(kind) && !failed?.has(kind))
  }

  connect(peer: Peer, other: Peer): void {
    const kind = this.kindFor(peer, other)
    if (!kind) return
    // The leader of a direct link is dialled, and only the coordinator's own machine can dial its loopback.
    const [leader, follower] = isLoopback(peer.address) ? [other, peer] : [peer, other]
    const link: Link = {
      id: ++this.lastLinkId,
      kind,
      ends: [leader, follower],
      beganAtMs: this.clock.now(),
      open: false,
      signals: 0,
    }
    this.links.set(link.id, link)
    this.nodeOf(peer).links.set(other, link)
    this.nodeOf(other).links.set(peer, link)
    follower.send({ type: 'open-link', link: link.id, kind, leads: false, address: leader.address })
    leader.send({ type: 'open-link', link: link.id, kind, leads: true, address: follower.address })
  }

  disconnect(link: Link): void {
    const [leader, follower] = link.ends
    this.links.delete(link.id)
    this.nodeOf(leader).links.delete(follower)
    this.nodeOf(follower).links.delete(leader)
    for (const end of link.ends) end.send({ type: 'close-link', link: link.id })
    this.changed()
  }

  signal(from: Peer, linkId: number, data: string): void {
    const link = this.linkAt(from, linkId)
    if (link && ++link.signals <= MAX_SIGNALS) otherEnd(link, from).send({ type: 'signal', link: linkId, data })
  }

  opened(peer: Peer, linkId: number): void {
    const link = this.linkAt(peer, linkId)
    if (!link || link.open) return
    link.open = true
    this.changed()
  }

  /** One end reports that a link failed. If it never opened, the next kind is tried. */
  closed(peer: Peer, linkId: number, reason: string): void {
    const link = this.linkAt(peer, linkId)
    if (!link) return
    const other = otherEnd(link, peer)
    this.disconnect(link)
    const trouble = getOrCreate(this.nodeOf(peer).troubles, other, (): Trouble => ({ reasons: new Map(), atMs: 0 }))
    this.nodeOf(other).troubles.set(peer, trouble)
    trouble.atMs = this.clock.now()
    for (const kind of link.open ? peer.linkKinds : [link.kind]) {
      if (!trouble.reasons.has(kind)) trouble.reasons.set(kind, reason)
    }
    this.connect(peer, other)
  }

  remove(peer: Peer): void {
    for (const link of this.linksOf(peer).values()) this.disconnect(link)
    for (const other of this.troublesOf(peer).keys()) this.forgetTrouble(peer, other)
    this.nodes.delete(peer)
  }

  private makeRoom(peer: Peer): void {
    if (this.hasRoom(peer)) return
    const idle = [...this.linksOf(peer).values()].find(({ latestUse }) => latestUse?.isOver() ?? true)
    if (idle) this.disconnect(idle)
  }

  private forgetTrouble(peer: Peer, other: Peer): void {
    this.nodeOf(peer).troubles.delete(other)
    this.nodeOf(other).troubles.delete(peer)
  }

  /** A peer can speak only of its own links. */
  private linkAt(peer: Peer, linkId: number): Link | undefined {
    const link = this.links.get(linkId)
    return link?.ends.includes(peer) ? link : undefined
  }

  private nodeOf(peer: Peer): Node {
    return getOrCreate(this.nodes, peer, (): Node => ({ links: new Map(), troubles: new Map() }))
  }
}

function otherEnd(link: Link, peer: Peer): Peer {
  return link.ends[0] === peer ? link.ends[1] : link.ends[0]
}
