import { MAX_SHOWN_ATTEMPTS } from '../../protocol/limits.js'
import type { Fate, Span, Timeline } from '../../protocol/status.js'
import type { Attempt } from '../scheduling/model.js'

/** The latest attempts that have ended, in a ring. */
export class AttemptHistory {
  private readonly spans: Span[] = []
  private readonly names: string[] = []
  private next = 0

  constructor(private readonly epoch: number) {}

  record(attempt: Attempt, job: number, fate: Fate, nowMs: number): void {
    const at = this.next++ % MAX_SHOWN_ATTEMPTS
    this.spans[at] = spanOf(attempt, job, fate, nowMs)
    this.names[at] = attempt.load.peer.name
  }

  timeline(after: number, running: [Attempt, job: number][], nowMs: number): Timeline {
    const names = new Map(running.map(([{ load }]) => [load.peer.id, load.peer.name]))
    const ended: Span[] = []
    for (let number = Math.max(after, this.next - MAX_SHOWN_ATTEMPTS); number < this.next; number++) {
      const span = this.spans[number % MAX_SHOWN_ATTEMPTS] as Span
      ended.push(span)
      names.set(span[0], this.names[number % MAX_SHOWN_ATTEMPTS] as string)
    }
    const spans = running.map(([attempt, job]) => spanOf(attempt, job, 'running', nowMs))
    return { epoch: this.epoch, nowMs, next: this.next, ended, running: spans, names: [...names] }
  }
}

function spanOf({ load, task, startedAtMs }: Attempt, job: number, fate: Span[5], nowMs: number): Span {
  return [load.peer.id, job, task.partition, Math.round(startedAtMs ?? nowMs), Math.round(nowMs), fate]
}
