import type { Peer } from '../members.js'
import type { Attempt, Claim, PeerLoad } from './model.js'

const MAX_STRIKES = 3
export const SET_ASIDE_MS = 30_000

/** Tells the scheduler which peers may be given tasks, and whose turn it is. */
export class PeerLoads {
  readonly byPeer = new Map<Peer, PeerLoad>()
  /** The peers that are not set aside. Empty only if there is no peer. */
  readonly usable = new Set<PeerLoad>()
  /** The number of usable peers by invite. An invite without a usable peer has no entry. */
  readonly peersByInvite = new Map<Peer['invite'], number>()
  /** Usable peers without a free slot that were updated since they were last offered a task ahead. */
  readonly busy = new Set<PeerLoad>()
  // Usable peers with a free slot, in the order of their turns, so that tasks spread over peers.
  private readonly free = new Set<PeerLoad>()
  private readonly freeButSlow = new Set<PeerLoad>()
  private readonly setAside = new Set<PeerLoad>()

  add(peer: Peer): void {
    const load: PeerLoad = {
      peer,
      attempts: new Map(),
      delivering: new Map(),
      waitingBytes: 0,
      roomBytes: 0,
      committed: 0,
      agreements: 0,
      strikes: 0,
      setAsideUntilMs: undefined,
      slow: false,
      tripMs: undefined,
    }
    this.byPeer.set(peer, load)
    this.reinstate(load)
  }

  remove(load: PeerLoad): void {
    this.byPeer.delete(load.peer)
    this.setAside.delete(load)
    this.setUsable(load, false)
    if (this.usable.size === 0) this.reinstateUntil(Number.POSITIVE_INFINITY)
  }

  /** A peer that is updated during the walk, and still has a free slot, comes up again later in the walk. */
  *withFreeSlots(): Generator<PeerLoad> {
    yield* this.free
    yield* this.freeButSlow
  }

  /** Call when a peer's attempts or speed have changed. The peer goes to the back of the line. */
  update(load: PeerLoad): void {
    this.free.delete(load)
    this.freeButSlow.delete(load)
    this.busy.delete(load)
    if (!this.usable.has(load)) return
    // Results that wait beyond the peer's room keep their slots, so a peer cannot compute far ahead of its uplink.
    const waitingResults = load.waitingBytes > load.roomBytes ? load.delivering.size : 0
    if (load.attempts.size + waitingResults >= load.peer.slots) this.busy.add(load)
    else (load.slow ? this.freeButSlow : this.free).add(load)
  }

  startDelivery(attempt: Attempt, claim: Claim): void {
    const { load, task } = attempt
    load.delivering.set(attempt, claim)
    load.waitingBytes += claim.waitingBytes
    task.stage.mostWaitingBytes = Math.max(task.stage.mostWaitingBytes, claim.waitingBytes)
    this.update(load)
  }

  /** Returns the attempt's claim, if its blobs were being pulled. */
  endDelivery(attempt: Attempt): Claim | undefined {
    const { load } = attempt
    const claim = load.delivering.get(attempt)
    if (!claim) return undefined
    load.delivering.delete(attempt)
    load.waitingBytes -= claim.waitingBytes
    this.update(load)
    return claim
  }

  /** A success shows that the `suspects`, which failed the same task, were at fault. Returns the peers set aside. */
  judge(winner: PeerLoad, suspects: PeerLoad[], nowMs: number): PeerLoad[] {
    winner.strikes = 0
    const setAside: PeerLoad[] = []
    for (const load of suspects.length > 1 ? new Set(suspects) : suspects) {
      if (load === winner || !this.usable.has(load)) continue
      if (++load.strikes < MAX_STRIKES || this.usable.size === 1) continue
      load.setAsideUntilMs = nowMs + SET_ASIDE_MS
      this.setAside.add(load)
      this.setUsable(load, false)
      setAside.push(load)
    }
    return setAside
  }

  /** Takes back the peers whose time aside is over. A peer's strikes stay until it finishes a task. */
  reinstateUntil(nowMs: number): void {
    for (const load of this.setAside) {
      if ((load.setAsideUntilMs ?? 0) <= nowMs) this.reinstate(load)
    }
  }

  private reinstate(load: PeerLoad): void {
    load.setAsideUntilMs = undefined
    this.setAside.delete(load)
    this.setUsable(load, true)
  }

  private setUsable(load: PeerLoad, isUsable: boolean): void {
    const { invite } = load.peer
    const count = (this.peersByInvite.get(invite) ?? 0) + Number(isUsable) - Number(this.usable.has(load))
    if (count > 0) this.peersByInvite.set(invite, count)
    else this.peersByInvite.delete(invite)
    if (isUsable) this.usable.add(load)
    else this.usable.delete(load)
    this.update(load)
  }
}
