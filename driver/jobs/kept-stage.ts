import type { DriverCore } from '../core.js'
import type { OutputGroups } from '../wire/output-groups.js'
import type { Job } from './job.js'
import type { Finished, KeptPartition, Stage } from './stage.js'
import type { Started } from './stage-runner.js'
import { blaming, layoutOf } from './untrusted.js'

interface Making {
  job: Job
  started: Promise<Started | number>
  done: Promise<void>
}

const unreachable = new FinalizationRegistry<[OutputGroups, number]>(([groups, group]) => groups.release(group))

/**
 * A stage that ends at a cache or a shuffle, and keeps its identity from action to action.
 * Each partition is made when a job first needs it, by that job, and again only if it is lost.
 */
export class KeptStage {
  readonly outputs: KeptPartition[] = []
  readonly users = new Set<Job>()
  /** No dataset leads here any more, so its outputs last only while a job uses them. */
  isDropped = false
  private readonly makings = new Map<KeptPartition, Making>()
  private count: number | undefined
  private hasSucceeded = false
  private isRegistered = false

  constructor(
    private readonly core: DriverCore,
    readonly stage: Stage,
  ) {}

  get expected(): number {
    return this.count ?? this.stage.feed.expected
  }

  /** Resolves once the partition is made or under way, or to the number of partitions if there is no such one. */
  async begin(partition: number, job: Job): Promise<KeptPartition | number> {
    for (;;) {
      if (this.count !== undefined && partition >= this.count) return this.count
      this.outputs[partition] ??= { stage: this, partition, made: undefined, work: undefined }
      const output = this.outputs[partition]
      if (output.made) return output
      const started = await this.follow(output, job, 'started')
      if (typeof started === 'object') return output
    }
  }

  async beginAll(job: Job): Promise<KeptPartition[]> {
    for (let partition = 0; ; partition++) {
      if (!this.outputs[partition]?.made && typeof (await this.begin(partition, job)) === 'number') return this.outputs
    }
  }

  async make(output: KeptPartition, job: Job): Promise<void> {
    while (!output.made) await this.follow(output, job, 'done')
  }

  /** Resolves once each partition has been made, though one may be lost again by then. */
  async makeAll(job: Job): Promise<KeptPartition[]> {
    await Promise.all((await this.beginAll(job)).map((output) => this.make(output, job)))
    return this.outputs
  }

  /** If its first action fails, the next starts afresh, and captures the variables as they are then. */
  leave(job: Job, hasSucceeded: boolean): void {
    this.users.delete(job)
    this.hasSucceeded ||= hasSucceeded
    if (this.users.size === 0 && (this.isDropped || !this.hasSucceeded)) this.drop()
  }

  drop(): void {
    this.isDropped = true
    const group = this.stage.outputGroup
    if (this.users.size > 0 || group === undefined) return
    unreachable.unregister(this)
    this.isRegistered = false
    this.core.connection.outputs.release(group)
    for (const output of Object.values(this.outputs)) output.made = undefined
  }

  /** Resolves to nothing where another job was making the output and has ended. */
  private async follow(output: KeptPartition, job: Job, until: 'started' | 'done'): Promise<unknown> {
    job.checkRunning()
    let making = this.makings.get(output)
    if (!making || making.job.isOver) making = this.launch(output, job)
    return making[until].catch(() => job.checkRunning())
  }

  private launch(output: KeptPartition, job: Job): Making {
    const started = job.runnerOf(this.stage).start(output.partition)
    const done = started.then(async (answer) => {
      if (typeof answer === 'number') {
        this.count = answer
        this.outputs.length = Math.min(this.outputs.length, answer)
      } else this.record(output, await answer.done, job)
      this.makings.delete(output)
    })
    const making = { job, started, done }
    done.catch((error: unknown) => {
      job.fail(error)
      if (this.makings.get(output) === making) this.makings.delete(output)
    })
    this.makings.set(output, making)
    return making
  }

  private record(output: KeptPartition, { blob, value, work }: Finished, job: Job): void {
    job.checkRunning()
    const { outputGroup, plan } = this.stage
    if (outputGroup === undefined) output.made = { blob, value }
    else {
      output.made = { blob, value: blaming(work, () => layoutOf(value, blob, plan.sink)) }
      this.core.connection.outputs.add(outputGroup, blob as string)
      if (!this.isRegistered) unreachable.register(this, [this.core.connection.outputs, outputGroup], this)
      this.isRegistered = true
    }
    if (!output.work) job.live.add(work)
    output.work ??= work
  }
}
