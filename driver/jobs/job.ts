import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { clip } from '../../base/text.js'
import { MAX_TEXT_LENGTH } from '../../protocol/limits.js'
import type { DriverCore } from '../core.js'
import { CallSite } from '../set-up/call-site.js'
import type { Progress } from '../terminal.js'
import { Ledger, type StageSum } from './ledger.js'
import { LiveAccumulators } from './live-accumulators.js'
import type { Work } from './work.js'

/** Rejects the waits that a job still has when it succeeds. No user sees this error. */
const NO_LONGER_NEEDED = new EmberswarmError('cancelled', 'The action has all that it needs.')

export interface RunnerProgress {
  id: number
  name: string
  isBusy: boolean
  done: number
  total: number
  leftMs: number | undefined
}

/** What a job holds until it ends: the runner of a stage, or its use of a kept stage. */
export interface JobPart {
  close(hasSucceeded: boolean): void
  progress?(): RunnerProgress
}

/** The contributions that a job must count and that peers hold. They are merged before the ledger is applied. */
export interface VectorsOnPeers {
  /** Nothing while `merge` has work to do. Another job may count some work upstream during that, and leave it more. */
  readonly sums: StageSum[] | undefined
  merge(): Promise<void>
}

/** One run of an action, from its call until its ledger is applied. The action's stage runners end with the job. */
export class Job {
  readonly id: number
  readonly callSite = new CallSite()
  readonly ledger = new Ledger()
  vectors: VectorsOnPeers | undefined
  readonly live: LiveAccumulators
  /** Whether the action may end before its last partition, as `take` does. */
  mayEndEarly = false
  private readonly parts = new Map<object, JobPart>()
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

  /** Calls `body` at once, so that the job's stages capture variables as they are now. */
  static async run<Result>(
    core: DriverCore,
    name: string,
    signal: AbortSignal | undefined,
    body: (job: Job) => Promise<Result>,
    commit?: () => void,
  ): Promise<Result> {
    const job = new Job(core, name, signal)
    const result = await job.during(() => body(job))
    await job.succeed(commit)
    return result
  }

  get isOver(): boolean {
    return this.ending !== undefined
  }

  checkRunning(): void {
    if (this.ending) throw this.ending.error
  }

  /** Keeps the process alive for `work`. A failure of `work` fails the job, and a failure of the job ends the wait. */
  during<T>(work: () => Promise<T>): Promise<T> {
    const { verify } = this.core.settings
    return this.core.during(verify === 'adaptive' ? 2 : verify, () =>
      this.promise<T>((resolve) => void work().then(resolve, (error: unknown) => this.fail(error))),
    )
  }

  /** A promise that rejects when the job ends. Every wait of a job is made here, so that no wait outlasts the job. */
  promise<T>(start: (resolve: (value: T | Promise<never>) => void) => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.checkRunning()
      this.rejecters.add(reject)
      start((value) => {
        this.rejecters.delete(reject)
        resolve(value)
      })
    })
  }

  /** The job's part for `key`. It is created when first asked for, and closed when the job ends. */
  partFor<Part extends JobPart>(key: object, create: () => Part): Part {
    this.checkRunning()
    return getOrCreate(this.parts, key, create) as Part
  }

  /** `commit` is called when nothing but the merging of accumulators can fail any more. */
  async succeed(commit?: () => void): Promise<void> {
    const { vectors } = this
    let sums = vectors ? vectors.sums : []
    for (; !sums; sums = vectors?.sums) await this.during(async () => vectors?.merge())
    this.checkRunning()
    let counted: Work[]
    try {
      commit?.()
      counted = this.ledger.apply(sums)
    } catch (error) {
      this.fail(error)
      throw error
    }
    for (const stage of new Set(counted.map((work) => work.stage))) this.live.watch(stage)
    this.end(NO_LONGER_NEEDED, 'succeeded')
    this.ledger.dropContributions(counted)
  }

  /**
   * A partition of some stage has failed for good. Where the action needs every partition, it fails at once.
   * Otherwise the partition may have been only read ahead, and the failure waits for whoever needs it.
   */
  partitionFailed(error: unknown): void {
    if (!this.mayEndEarly) this.fail(error)
  }

  fail(error: unknown, state: 'failed' | 'cancelled' = 'failed'): void {
    if (!this.ending) this.end(error, state)
  }

  private end(error: unknown, state: 'succeeded' | 'failed' | 'cancelled'): void {
    this.ending = { error }
    if (state !== 'succeeded' && this.core.resume) this.core.resume.hasFailed = true
    this.untrack()
    this.signal?.removeEventListener('abort', this.abort)
    // Newest first, so that a stage's tasks are gone before the outputs that they read.
    for (const part of [...this.parts.values()].reverse()) part.close(state === 'succeeded')
    this.live.finish()
    this.core.jobs.delete(this.id)
    const reason = state === 'failed' ? clip(messageOf(error), MAX_TEXT_LENGTH) : undefined
    this.core.connection.send({ type: 'job-ended', job: this.id, state, error: reason })
    for (const reject of this.rejecters) reject(error)
    this.rejecters.clear()
  }

  private progress(): Progress {
    const stages = [...this.parts.values()].flatMap((part) => part.progress?.() ?? [])
    stages.sort((left, right) => left.id - right.id)
    const { name = this.name, done = 0, total = 0, leftMs } = stages.find(({ isBusy }) => isBusy) ?? stages.at(-1) ?? {}
    const peers = this.core.connection.capacity?.peers ?? 0
    return { name: name === this.name ? name : `${this.name}: ${name}`, done, total, peers, leftMs }
  }
}
