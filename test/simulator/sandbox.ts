import { inflateRawSync } from 'node:zlib'
import type { Clock } from '../../base/clock.js'
import { firstOf } from '../../base/collections.js'
import { computeTask } from '../../peer/runtime/pipeline/task.js'
import { AttemptScope, RuntimeMemory } from '../../peer/runtime/scope.js'
import { type Assignment, mapAssignment } from '../../peer/sandbox/assignment.js'
import type { AttemptEvents, Content, RunningAttempt, Sandbox, SlotOutcome } from '../../peer/sandbox/sandbox.js'

export type Compute = (assignment: Assignment<Content>) => { durationMs: number; outcome: SlotOutcome }

const STOP_MS = 30

/** One memory for all slots, since compiling each function once for every peer would take most of a seed's time. */
const memory = new RuntimeMemory()

/** Runs a task whose callbacks are all synchronous with the production runtime. */
export function computeNow(assignment: Assignment<Content>): SlotOutcome {
  const loaded = mapAssignment(assignment, ({ bytes, inflatedBytes }) => ({
    key: String(Math.random()),
    buffer: new Uint8Array(inflatedBytes ? inflateRawSync(bytes) : bytes).buffer,
  }))
  const scope = new AttemptScope(memory, new Map(loaded.broadcasts))
  try {
    return (computeTask(scope, loaded, { isBuffering: false, startOver() {} }).next().value as () => SlotOutcome)()
  } finally {
    scope.close()
    memory.decoded.clear()
  }
}

/**
 * A simulated Peer's sandbox, which takes each attempt's outcome and virtual duration from `compute`.
 * An attempt that is cancelled just before its end still succeeds, as a real attempt may.
 */
export class SimulatedSandbox implements Sandbox {
  readonly loadedBlobs = new Set<string>()
  private readonly waiting = new Set<() => void>()
  private busySlots = 0

  constructor(
    private readonly clock: Clock,
    private readonly slots: number,
    private readonly compute: Compute,
  ) {}

  get isIdle(): boolean {
    return this.busySlots + this.waiting.size + this.loadedBlobs.size === 0
  }

  run(assignment: Assignment<Content>, events: AttemptEvents): RunningAttempt {
    mapAssignment(assignment, ({ blob }) => blob && this.loadedBlobs.add(blob))
    let hasEnded = false
    const end = (outcome: SlotOutcome): void => {
      if (hasEnded) return
      hasEnded = true
      this.busySlots--
      events.ended(outcome)
      this.startWaiting()
    }
    const start = (): void => {
      const { durationMs, outcome } = this.compute(assignment)
      this.clock.soon(events.started)
      this.clock.after(durationMs, () => end(outcome))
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
      stop: () => giveBack('cancelled') || this.clock.after(STOP_MS, () => end({ kind: 'cancelled' })),
      recall: () => giveBack('recalled'),
    }
  }

  dropBlob(id: string): void {
    this.loadedBlobs.delete(id)
  }

  forgetDriver(): void {}

  sync(done: () => void): void {
    this.clock.soon(done)
  }

  private startWaiting(): void {
    for (let start = firstOf(this.waiting); start && this.busySlots < this.slots; start = firstOf(this.waiting)) {
      this.waiting.delete(start)
      this.busySlots++
      start()
    }
  }
}
