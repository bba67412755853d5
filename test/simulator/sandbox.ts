import type { Clock } from '../../base/clock.js'
import { firstOf } from '../../base/collections.js'
import { type Assignment, mapAssignment } from '../../peer/sandbox/assignment.js'
import type { AttemptEvents, Content, RunningAttempt, Sandbox, SlotOutcome } from '../../peer/sandbox/sandbox.js'

export type Compute = (assignment: Assignment<Content>) => { durationMs: number; outcome: SlotOutcome }

const STOP_MS = 30

/**
 * A simulated Peer's sandbox, as far as the queue for its slots goes.
 * An attempt that is cancelled just before its end still succeeds, as a real attempt may.
 */
export abstract class QueueingSandbox implements Sandbox {
  readonly loadedBlobs = new Set<string>()
  private readonly waiting = new Set<() => void>()
  private busySlots = 0

  constructor(
    protected readonly clock: Clock,
    private readonly slots: number,
  ) {}

  get isIdle(): boolean {
    return this.busySlots + this.waiting.size + this.loadedBlobs.size === 0
  }

  run(assignment: Assignment<Content>, events: AttemptEvents): RunningAttempt {
    mapAssignment(assignment, ({ blob }) => blob && this.loadedBlobs.add(blob))
    let hasEnded = false
    let cutOff: (() => void) | undefined
    const end = (outcome: SlotOutcome): void => {
      if (hasEnded) return
      hasEnded = true
      this.busySlots--
      events.ended(outcome)
      this.startWaiting()
    }
    const start = (): void => {
      this.clock.soon(events.started)
      cutOff = this.begin(assignment, end)
    }
    const giveBack = (kind: 'cancelled' | 'recalled'): boolean => {
      const wasWaiting = this.waiting.delete(start)
      hasEnded ||= wasWaiting
      if (wasWaiting) this.clock.soon(() => events.ended({ kind }))
      return wasWaiting
    }
    this.waiting.add(start)
    this.startWaiting()
    return {
      stop: () => giveBack('cancelled') || this.clock.after(STOP_MS, () => cutOff?.()),
      abandon: () => giveBack('cancelled'),
      recall: () => giveBack('recalled'),
    }
  }

  dropBlob(id: string): void {
    this.loadedBlobs.delete(id)
  }

  forgetDriver(_driver: string): void {}

  sync(done: () => void): void {
    this.clock.soon(done)
  }

  /** Starts an attempt on a free slot. Returns a function that ends the attempt as cancelled, unless it is over. */
  protected abstract begin(assignment: Assignment<Content>, end: (outcome: SlotOutcome) => void): () => void

  private startWaiting(): void {
    for (let start = firstOf(this.waiting); start && this.busySlots < this.slots; start = firstOf(this.waiting)) {
      this.waiting.delete(start)
      this.busySlots++
      start()
    }
  }
}

/** Runs no code, but takes each attempt's outcome and virtual duration from `compute`. */
export class SimulatedSandbox extends QueueingSandbox {
  constructor(
    clock: Clock,
    slots: number,
    private readonly compute: Compute,
  ) {
    super(clock, slots)
  }

  protected begin(assignment: Assignment<Content>, end: (outcome: SlotOutcome) => void): () => void {
    const { durationMs, outcome } = this.compute(assignment)
    this.clock.after(durationMs, () => end(outcome))
    return () => end({ kind: 'cancelled' })
  }
}
