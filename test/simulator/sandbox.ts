import type { Assignment, AttemptEvents, Content, Sandbox, SlotOutcome } from '../../peer/sandbox.js'
import type { Clock } from '../../protocol/environment.js'

export type Compute = (assignment: Assignment<Content>) => { durationMs: number; outcome: SlotOutcome }

const STOP_MS = 30

/** Takes virtual time over each attempt. One that is cancelled just before its end still succeeds, as a real one may. */
export class SimulatedSandbox implements Sandbox {
  /** Attempts that were not cancelled. */
  running = 0
  readonly loadedBlobs = new Set<string>()

  constructor(
    private readonly clock: Clock,
    private readonly compute: Compute,
  ) {}

  run(assignment: Assignment<Content>, events: AttemptEvents): () => void {
    const { durationMs, outcome } = this.compute(assignment)
    for (const content of [assignment.code, assignment.input, ...assignment.broadcasts.map(([, value]) => value)]) {
      if (content?.blob) this.loadedBlobs.add(content.blob)
    }
    let isCounted = true
    let hasEnded = false
    const uncount = (): void => {
      if (isCounted) this.running--
      isCounted = false
    }
    const end = (ending: SlotOutcome): void => {
      uncount()
      if (!hasEnded) events.ended(ending)
      hasEnded = true
    }
    this.running++
    this.clock.soon(events.started)
    this.clock.after(durationMs, () => end(outcome))
    return () => {
      uncount()
      this.clock.after(STOP_MS, () => end({ kind: 'cancelled' }))
    }
  }

  dropBlob(id: string): void {
    this.loadedBlobs.delete(id)
  }

  forgetDriver(): void {}

  sync(done: () => void): void {
    this.clock.soon(done)
  }
}
