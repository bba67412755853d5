import type { CancelTimer, Clock } from '../../base/clock.js'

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
  private readonly heap: Event[] = []
  private scheduled = 0

  at(atMs: number, run: () => void): CancelTimer {
    const event: Event = { atMs: Math.max(atMs, this.nowMs), order: this.scheduled++, run }
    const { heap } = this
    let position = heap.length
    for (; position > 0 && isBefore(event, heap[(position - 1) >> 1] as Event); position = (position - 1) >> 1) {
      heap[position] = heap[(position - 1) >> 1] as Event
    }
    heap[position] = event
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
      const event = this.heap[0]
      if (!event || event.atMs > deadlineMs) {
        this.nowMs = deadlineMs
        return false
      }
      this.removeFirst()
      if (!event.run) continue
      this.nowMs = event.atMs
      this.steps++
      event.run()
      afterStep?.()
    }
    return true
  }

  private removeFirst(): void {
    const { heap } = this
    const last = heap.pop() as Event
    if (heap.length === 0) return
    let position = 0
    for (let child = 1; child < heap.length; child = 2 * position + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1] as Event, heap[child] as Event)) child++
      if (!isBefore(heap[child] as Event, last)) break
      heap[position] = heap[child] as Event
      position = child
    }
    heap[position] = last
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
