import type { CancelTimer, Clock } from '../../base/clock.js'
import { Heap } from '../../base/heap.js'

interface Event {
  atMs: number
  /** Breaks ties, so that a run depends on its seed alone. */
  order: number
  run: (() => void) | undefined
}

const isBefore = (left: Event, right: Event): boolean =>
  left.atMs < right.atMs || (left.atMs === right.atMs && left.order < right.order)

/** A World's virtual time: a heap of what its processes and its network have scheduled. */
export class Timeline {
  nowMs = 0
  steps = 0
  /** Set by a step that ran code with promises, which must settle before the next step. */
  owesTurn = false
  private readonly heap = new Heap(isBefore)
  private scheduled = 0

  at(atMs: number, run: () => void): CancelTimer {
    const event: Event = { atMs: Math.max(atMs, this.nowMs), order: this.scheduled++, run }
    this.heap.add(event)
    return () => {
      event.run = undefined
    }
  }

  after(delayMs: number, run: () => void): CancelTimer {
    return this.at(this.nowMs + delayMs, run)
  }

  /** Returns whether `done` came true within `limitMs`. */
  runUntil(done: () => boolean, limitMs: number, afterStep?: () => void): boolean {
    const deadlineMs = this.nowMs + limitMs
    while (!done()) {
      const event = this.heap.first
      if (!event || event.atMs > deadlineMs) {
        this.nowMs = deadlineMs
        return false
      }
      this.heap.removeFirst()
      if (!event.run) continue
      this.nowMs = event.atMs
      this.steps++
      event.run()
      afterStep?.()
    }
    return true
  }
}

/** A simulated process. A dead process runs nothing, and a frozen process runs what fell due when it thaws. */
export class Process implements Clock {
  isDead = false
  usesPromises = false
  private backlog: (() => void)[] | undefined

  /** No two clocks agree. */
  constructor(
    private readonly timeline: Timeline,
    private readonly offsetMs: number,
  ) {}

  get isFrozen(): boolean {
    return this.backlog !== undefined
  }

  now(): number {
    return this.timeline.nowMs + this.offsetMs
  }

  after(delayMs: number, callback: () => void): CancelTimer {
    let isCancelled = false
    const cancel = this.timeline.after(delayMs, () => this.execute(() => isCancelled || callback()))
    return () => {
      isCancelled = true
      cancel()
    }
  }

  soon(callback: () => void): void {
    this.timeline.after(0, () => this.execute(callback))
  }

  execute(callback: () => void): void {
    this.timeline.owesTurn ||= this.usesPromises
    if (this.backlog) this.backlog.push(callback)
    else if (!this.isDead) callback()
  }

  freeze(): void {
    this.backlog ??= []
  }

  thaw(): void {
    const backlog = this.backlog ?? []
    this.backlog = undefined
    for (const callback of backlog) this.execute(callback)
  }
}
