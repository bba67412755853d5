import type { Peer } from '../members.js'
import type { Worker } from './model.js'

const MAX_STRIKES = 3
export const SET_ASIDE_MS = 30_000

/** Which peers may be given work, and whose turn it is. */
export class Workers {
  readonly byPeer = new Map<Peer, Worker>()
  /** All that are not set aside. Empty only if there is no peer. */
  readonly usable = new Set<Worker>()
  /** How many usable ones came with each invite. None has 0. */
  readonly peersByInvite = new Map<Peer['invite'], number>()
  /** Usable ones without a free slot that have changed since they were last offered a task ahead. */
  readonly busy = new Set<Worker>()
  // Usable ones with a free slot, in the order of their turns, so that tasks spread over peers.
  private readonly free = new Set<Worker>()
  private readonly freeButSlow = new Set<Worker>()
  private readonly setAside = new Set<Worker>()

  add(peer: Peer): void {
    const worker: Worker = {
      peer,
      attempts: new Map(),
      committed: 0,
      agreements: 0,
      strikes: 0,
      setAsideUntilMs: undefined,
      slow: false,
      tripMs: undefined,
    }
    this.byPeer.set(peer, worker)
    this.reinstate(worker)
  }

  remove(worker: Worker): void {
    this.byPeer.delete(worker.peer)
    this.setAside.delete(worker)
    this.setUsable(worker, false)
    if (this.usable.size === 0) this.reinstateUntil(Number.POSITIVE_INFINITY)
  }

  /** One that is updated during the walk comes up again at its end. */
  *withFreeSlots(): Generator<Worker> {
    yield* this.free
    yield* this.freeButSlow
  }

  /** Call it when a worker's attempts or speed have changed. It goes to the back of the line. */
  update(worker: Worker): void {
    this.free.delete(worker)
    this.freeButSlow.delete(worker)
    this.busy.delete(worker)
    if (!this.usable.has(worker)) return
    if (worker.attempts.size >= worker.peer.slots) this.busy.add(worker)
    else (worker.slow ? this.freeButSlow : this.free).add(worker)
  }

  /** A success shows that the `suspects`, which failed the same task, were at fault. Returns those it sets aside. */
  judge(winner: Worker, suspects: Worker[], nowMs: number): Worker[] {
    winner.strikes = 0
    const setAside: Worker[] = []
    for (const worker of suspects.length > 1 ? new Set(suspects) : suspects) {
      if (worker === winner || !this.usable.has(worker)) continue
      if (++worker.strikes < MAX_STRIKES || this.usable.size === 1) continue
      worker.setAsideUntilMs = nowMs + SET_ASIDE_MS
      this.setAside.add(worker)
      this.setUsable(worker, false)
      setAside.push(worker)
    }
    return setAside
  }

  /** Takes back those whose time aside is over. Their strikes stay until they finish a task. */
  reinstateUntil(nowMs: number): void {
    for (const worker of this.setAside) {
      if ((worker.setAsideUntilMs ?? 0) <= nowMs) this.reinstate(worker)
    }
  }

  private reinstate(worker: Worker): void {
    worker.setAsideUntilMs = undefined
    this.setAside.delete(worker)
    this.setUsable(worker, true)
  }

  private setUsable(worker: Worker, isUsable: boolean): void {
    const { invite } = worker.peer
    const count = (this.peersByInvite.get(invite) ?? 0) + Number(isUsable) - Number(this.usable.has(worker))
    if (count > 0) this.peersByInvite.set(invite, count)
    else this.peersByInvite.delete(invite)
    if (isUsable) this.usable.add(worker)
    else this.usable.delete(worker)
    this.update(worker)
  }
}
