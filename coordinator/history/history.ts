import type { Environment } from '../../base/environment.js'
import type { Fate, Timeline } from '../../protocol/status.js'
import type { Attempt, PeerLoad } from '../scheduling/model.js'
import { AccumulatorHistory } from './accumulators.js'
import { AttemptHistory } from './attempts.js'
import { JobHistory } from './jobs.js'

/** The past, as the dispatcher and drivers report it, for the dashboard. It is bounded, and no job depends on it. */
export class History {
  /** What became of all attempts since the coordinator started. */
  readonly tally: Record<Fate, number> = { committed: 0, failed: 0, lost: 0, discarded: 0, checked: 0 }
  readonly jobs: JobHistory
  readonly accumulators: AccumulatorHistory
  private readonly attempts: AttemptHistory

  constructor(private readonly environment: Environment) {
    this.jobs = new JobHistory(environment.clock)
    this.accumulators = new AccumulatorHistory(this.jobs)
    this.attempts = new AttemptHistory(environment.random())
  }

  attemptEnded(attempt: Attempt, fate: Fate): void {
    this.tally[fate]++
    // An attempt that only waited in a peer's queue has nothing to show.
    if (attempt.startedAtMs === undefined && attempt.isSentAhead) return
    this.attempts.record(attempt, this.jobOf(attempt), fate, this.environment.clock.now())
  }

  timeline(after: number, loads: Iterable<PeerLoad>): Timeline {
    const running = [...loads]
      .flatMap((load) => [...load.attempts.values()])
      .filter((attempt) => attempt.startedAtMs !== undefined && attempt.task.live.has(attempt))
      .map((attempt): [Attempt, number] => [attempt, this.jobOf(attempt)])
    return this.attempts.timeline(after, running, this.environment.clock.now())
  }

  private jobOf({ task: { stage } }: Attempt): number {
    return this.jobs.find(stage.queue.driver, stage.spec.job.id)?.id ?? 0
  }
}
