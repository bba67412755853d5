import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { clip } from '../../base/text.js'
import { MAX_TEXT_LENGTH } from '../../protocol/limits.js'
import type { DriverCore } from '../core.js'
import type { Progress } from '../terminal.js'
import type { KeptStage } from './kept-stage.js'
import { Ledger } from './ledger.js'
import { LiveAccumulators } from './live-accumulators.js'
import type { Stage } from './stage.js'
import { StageRunner } from './stage-runner.js'

/** Abandons what a job that has succeeded still had under way. No user sees it. */
const NO_LONGER_NEEDED = new EmberswarmError('cancelled', 'The action has all that it needs.')

/** One run of an action, with every stage that it takes. */
export class Job {
  readonly id: number
  readonly ledger = new Ledger()
  readonly live: LiveAccumulators
  private readonly runners = new Map<Stage, StageRunner>()
  private readonly kept = new Set<KeptStage>()
  private readonly rejecters = new Set<(error: unknown) => void>()
  private readonly untrack: () => void
  private readonly abort = (): void => this.fail(this.signal?.reason, 'cancelled')
  private ending: { error: unknown } | undefined

  constructor(
    readonly core: DriverCore,
    readonly name: string,
    private readonly signal: AbortSignal | undefined,
  ) {
    core.checkRunning()
    signal?.throwIfAborted()
    this.id = core.addJob(this)
    this.live = new LiveAccumulators(core, this.id)
    this.untrack = core.terminal.track(() => this.progress())
    signal?.addEventListener('abort', this.abort)
  }

  /** Calls `body` at once, so that it captures variables as they are now. */
  static async run<Result>(
    core: DriverCore,
    name: string,
    signal: AbortSignal | undefined,
    body: (job: Job) => Promise<Result>,
  ): Promise<Result> {
    const job = new Job(core, name, signal)
    const result = await job.during(() => body(job))
    job.succeed()
    return result
  }

  get isOver(): boolean {
    return this.ending !== undefined
  }

  checkRunning(): void {
    if (this.ending) throw this.ending.error
  }

  /** Keeps the process alive for `work`. If either that or the job fails, so does the other. */
  during<T>(work: () => Promise<T>): Promise<T> {
    const { verify } = this.core.settings
    return this.core.during(verify === 'adaptive' ? 2 : verify, () =>
      this.promise<T>((resolve) => void work().then(resolve, (error: unknown) => this.fail(error))),
    )
  }

  /** Every wait of a job is one of these, so that none outlasts it. */
  promise<T>(start: (resolve: (value: T) => void) => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.checkRunning()
      this.rejecters.add(reject)
      start((value) => {
        this.rejecters.delete(reject)
        resolve(value)
      })
    })
  }

  runnerOf(stage: Stage): StageRunner {
    this.checkRunning()
    return getOrCreate(this.runners, stage, () => new StageRunner(this, stage))
  }

  /** A kept stage, and all behind it, stays whole while a job may read it. */
  use(stage: KeptStage): void {
    for (const unvisited = [stage]; unvisited.length > 0; ) {
      const next = unvisited.pop() as KeptStage
      if (this.kept.has(next)) continue
      this.kept.add(next)
      next.users.add(this)
      this.live.watch(next.stage)
      for (const earlier of next.stage.upstream) unvisited.push(earlier)
    }
  }

  succeed(): void {
    this.checkRunning()
    try {
      this.ledger.apply()
    } catch (error) {
      this.fail(error)
      throw error
    }
    this.end(NO_LONGER_NEEDED, 'succeeded')
  }

  fail(error: unknown, state: 'failed' | 'cancelled' = 'failed'): void {
    if (!this.ending) this.end(error, state)
  }

  private end(error: unknown, state: 'succeeded' | 'failed' | 'cancelled'): void {
    this.ending = { error }
    this.untrack()
    this.signal?.removeEventListener('abort', this.abort)
    for (const runner of this.runners.values()) runner.close()
    for (const stage of this.kept) stage.leave(this, state === 'succeeded')
    this.live.finish()
    this.core.jobs.delete(this.id)
    const reason = state === 'failed' ? clip(messageOf(error), MAX_TEXT_LENGTH) : undefined
    this.core.connection.send({ type: 'job-ended', job: this.id, state, error: reason })
    for (const reject of this.rejecters) reject(error)
    this.rejecters.clear()
  }

  private progress(): Progress {
    const runners = [...this.runners.values()].sort((left, right) => left.stage.order - right.stage.order)
    const runner = runners.find(({ isBusy }) => isBusy) ?? runners.at(-1)
    const name = !runner || runner.stage.name === this.name ? this.name : `${this.name}: ${runner.stage.name}`
    return { name, done: 0, total: 0, ...runner?.progress(), peers: this.core.connection.capacity?.peers ?? 0 }
  }
}
