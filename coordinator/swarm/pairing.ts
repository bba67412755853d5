import { minBy } from '../../base/collections.js'
import type { Random } from '../../base/random.js'
import type { Peer } from '../members.js'
import type { Link, Mesh } from './mesh.js'

/** Few enough links to set up quickly, and enough that a random graph stays connected when some peers leave. */
const TARGET_NEIGHBOURS = 6
/** More neighbours would only multiply the announcements of blocks. */
const MAX_NEIGHBOURS = 12
const PARTNER_SAMPLES = 16

/** The groups of `peers` that links connect. */
export function islandsOf(peers: ReadonlySet<Peer>, mesh: Mesh, counts: (link: Link) => boolean): Peer[][] {
  const unseen = new Set(peers)
  const islands: Peer[][] = []
  for (const first of unseen) {
    unseen.delete(first)
    const island = [first]
    for (const peer of island) {
      for (const [other, link] of mesh.linksOf(peer)) {
        if (counts(link) && unseen.delete(other)) island.push(other)
      }
    }
    islands.push(island)
  }
  return islands
}

/** Adds links until each `lacking` peer has enough neighbours among `peers`, and all form one island. */
export function pairPeers(peers: ReadonlySet<Peer>, lacking: ReadonlySet<Peer>, mesh: Mesh, random: Random): void {
  const linkable = [...peers].filter((peer) => mesh.isLinkable(peer))
  const neighboursOf = (peer: Peer): number => [...mesh.linksOf(peer).keys()].filter((other) => peers.has(other)).length
  const spareLinkOf = (peer: Peer): Link | undefined =>
    [...mesh.linksOf(peer)].find(([other]) => !peers.has(other))?.[1]
  const canTake = (peer: Peer): boolean => mesh.hasRoom(peer, MAX_NEIGHBOURS) || spareLinkOf(peer) !== undefined

  const linkTo = (peer: Peer, candidates: Peer[]): boolean => {
    const suitable = sample(candidates, random).filter((other) => mesh.kindFor(peer, other) && canTake(other))
    const partner = canTake(peer) && minBy(suitable, (other) => neighboursOf(other) + random())
    if (!partner) return false
    for (const end of [peer, partner]) {
      if (!mesh.hasRoom(end, MAX_NEIGHBOURS)) mesh.disconnect(spareLinkOf(end) as Link)
    }
    mesh.connect(peer, partner)
    return true
  }

  // Round by round, so that the first peers do not take all the room.
  for (let wanted = 1; wanted <= TARGET_NEIGHBOURS; wanted++) {
    for (const peer of linkable) {
      if (lacking.has(peer) && neighboursOf(peer) < wanted) linkTo(peer, linkable)
    }
  }
  const [mainland = [], ...islands] = islandsOf(new Set(linkable), mesh, () => true).sort((a, b) => b.length - a.length)
  for (const island of islands) sample(island, random).some((peer) => linkTo(peer, mainland))
}

function sample(peers: Peer[], random: Random): Peer[] {
  if (peers.length <= PARTNER_SAMPLES) return peers
  return Array.from({ length: PARTNER_SAMPLES }, () => peers[Math.floor(random() * peers.length)] as Peer)
}
