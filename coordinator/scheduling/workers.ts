import type { Peer } from '../members.js'
import type { Attempt, Worker } from './model.js'

const MAX_STRIKES = 3
export const SET_ASIDE_MS = 30_000

/** Which peers may be given work, and whose turn it is. */
export class Workers {
  readonly byPeer = new Map<Peer, Worker>()
  /** All that are not set aside. Empty only if there is no peer. */
  readonly usable = new Set<Worker>()
  // Usable ones with a free slot, in the order of their turns, so that tasks spread over peers.
  private readonly free = new Set<Worker>()
  private readonly freeButSlow = new Set<Worker>()
  private readonly setAside = new Set<Worker>()

  add(peer: Peer): void {
    const worker: Worker = { peer, attempts: new Map(), strikes: 0, setAsideUntilMs: undefined, slow: false }
    this.byPeer.set(peer, worker)
    this.reinstate(worker)
  }

  remove(worker: Worker): void {
    this.byPeer.delete(worker.peer)
    this.usable.delete(worker)
    this.setAside.delete(worker)
    this.update(worker)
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
    if (!this.usable.has(worker) || worker.attempts.size >= worker.peer.slots) return
    ;(worker.slow ? this.freeButSlow : this.free).add(worker)
  }

  /** A success shows that the peers which failed the same task were at fault. Returns those it sets aside. */
  judge(winner: Attempt, nowMs: number): Worker[] {
    winner.worker.strikes = 0
    const setAside: Worker[] = []
    for (const worker of new Set(winner.task.failures.map((entry) => entry.worker))) {
      if (worker === winner.worker || !this.usable.has(worker)) continue
      if (++worker.strikes < MAX_STRIKES || this.usable.size === 1) continue
      worker.setAsideUntilMs = nowMs + SET_ASIDE_MS
      this.usable.delete(worker)
      this.setAside.add(worker)
      this.update(worker)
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
    this.usable.add(worker)
    this.update(worker)
  }
}
