import type { Inherited } from '../closures/capture.js'
import { StoredReferences } from '../closures/stored-references.js'
import type { DriverCore } from '../core.js'
import type { OutputGroups } from '../wire/output-groups.js'
import type { KeptPartition } from './feed.js'
import type { Job } from './job.js'
import { Readership, tieToLife } from './readership.js'
import type { FinishedTask, Stage } from './stage.js'
import { StageRunner, type Started } from './stage-runner.js'
import { blaming, outputLayoutOf } from './untrusted.js'

/** What a stage's outputs are kept for. */
export type Lifetime = 'cache' | 'shuffle' | 'job'

interface Making {
  job: Job
  started: Promise<Started | number>
  done: Promise<void>
  /** A making that has failed stays until its job ends, so that the job does not try again. */
  hasFailed: boolean
}

const unreachable = new FinalizationRegistry<[OutputGroups, number]>(([groups, group]) => groups.release(group))

/**
 * Remembers a cache's or shuffle's partitions between actions. Later stages' feeds ask here for the outputs.
 * A partition is made by the `StageRunner` of the first job to need it, and again only if its output is lost.
 */
export class KeptStage {
  /** No dataset leads here any more, so the outputs last only while a job uses them. */
  isDropped: boolean
  readonly readership: Readership
  private readonly partitions: KeptPartition[] = []
  private readonly users = new Set<Job>()
  private readonly makings = new Map<KeptPartition, Making>()
  private readonly references = new StoredReferences()
  private count: number | undefined
  private hasSucceeded = false
  private isRegistered = false

  /** `upstream` are the kept stages that `stage` reads. */
  constructor(
    private readonly core: DriverCore,
    readonly stage: Stage,
    private readonly upstream: KeptStage[],
    lifetime: Lifetime,
  ) {
    this.isDropped = lifetime === 'job'
    const release = lifetime === 'cache' ? undefined : KeptStage.releaserOf(new WeakRef(this))
    this.readership = new Readership(release, lifetime === 'job')
    this.readership.read(upstream.map(({ readership }) => readership))
    if (lifetime !== 'job') tieToLife(this.readership, this)
  }

  /** Static, so that the closure cannot lead to the stage. */
  private static releaserOf(stage: WeakRef<KeptStage>): () => void {
    const release = (): void => stage.deref()?.releaseIfUnused()
    return () => stage.deref()?.core.releases.add(release)
  }

  get expected(): number {
    return this.count ?? this.stage.feed.expected
  }

  /** The references that the outputs may name. */
  get inherited(): Inherited {
    return this.references.among(this.stage.plan.storable, this.count)
  }

  /**
   * Keeps this stage's outputs until the job ends, and those of the stages upstream that no action has succeeded with.
   * The others are needed only if a partition has to be made, so a long past costs an action nothing.
   */
  useIn(job: Job): void {
    for (const unvisited: KeptStage[] = [this]; unvisited.length > 0; ) {
      const next = unvisited.pop() as KeptStage
      if (next.users.has(job)) continue
      next.users.add(job)
      job.partFor(next, () => ({ close: (hasSucceeded) => next.leave(job, hasSucceeded) }))
      job.live.watch(next.stage)
      for (const earlier of next.hasSucceeded ? [] : next.upstream) unvisited.push(earlier)
    }
  }

  /** Resolves once the partition is made or under way. For an index past the end, gives the number of partitions. */
  async begin(index: number, job: Job): Promise<KeptPartition | number> {
    for (;;) {
      if (this.count !== undefined && index >= this.count) return this.count
      this.partitions[index] ??= { stage: this, index, output: undefined, work: undefined }
      const partition = this.partitions[index]
      if (partition.output) return partition
      const started = await this.follow(partition, job, 'started')
      if (typeof started === 'object') return partition
    }
  }

  async beginAll(job: Job): Promise<KeptPartition[]> {
    for (let index = 0; ; index++) {
      if (!this.partitions[index]?.output && typeof (await this.begin(index, job)) === 'number') return this.partitions
    }
  }

  async make(partition: KeptPartition, job: Job): Promise<void> {
    while (!partition.output) await this.follow(partition, job, 'done')
  }

  /** Resolves once each partition has been made, though an output may be lost again by then. */
  async makeAll(job: Job): Promise<KeptPartition[]> {
    const pending: Promise<unknown>[] = []
    let hasFailed = false
    await new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => {
        hasFailed = true
        reject(error)
      }
      const beginEach = async (): Promise<void> => {
        for (let index = 0; !hasFailed; index++) {
          if (this.partitions[index]?.output) continue
          const partition = await this.begin(index, job)
          if (typeof partition === 'number') break
          pending.push(this.make(partition, job).catch(fail))
        }
        await Promise.all(pending)
      }
      beginEach().then(resolve, fail)
    })
    return this.partitions
  }

  /** No dataset leads here any more. */
  drop(): void {
    this.isDropped = true
    this.releaseIfUnused()
  }

  /** If the stage's first action fails, the next action starts afresh, and captures the variables as they are then. */
  private leave(job: Job, hasSucceeded: boolean): void {
    this.users.delete(job)
    for (const [partition, making] of this.makings) {
      if (making.job === job) this.makings.delete(partition)
    }
    if (hasSucceeded && !this.hasSucceeded) this.core.releases.flush()
    this.hasSucceeded ||= hasSucceeded
    if (this.users.size === 0 && !this.hasSucceeded) {
      this.isDropped = true
      this.readership.stopReading()
    }
    this.releaseIfUnused()
  }

  /** The stage keeps its identity and its work, so a partition that is made again adds to no accumulator. */
  private releaseIfUnused(): void {
    if (this.users.size > 0 || !(this.isDropped || this.readership.isAbandoned) || !this.stage.leavesOutputs) return
    unreachable.unregister(this)
    this.isRegistered = false
    this.core.connection.outputs.release(this.stage.id)
    for (const partition of Object.values(this.partitions)) partition.output = undefined
  }

  /** Resolves to nothing where another job was making the partition and has not succeeded. */
  private async follow(partition: KeptPartition, job: Job, until: 'started' | 'done'): Promise<unknown> {
    job.checkRunning()
    const known = this.makings.get(partition)
    const isOfUse = known && (known.job === job || !(known.hasFailed || known.job.isOver))
    const making = isOfUse ? known : this.launch(partition, job)
    return making[until].catch((error: unknown) => {
      making.hasFailed = true
      job.checkRunning()
      if (making.job === job) throw error
    })
  }

  private launch(partition: KeptPartition, job: Job): Making {
    job.partFor(this.upstream, () => {
      for (const earlier of this.upstream) earlier.useIn(job)
      return { close: () => {} }
    })
    const started = StageRunner.of(job, this.stage).start(partition.index)
    const done = started.then(async (answer) => {
      if (typeof answer === 'number') {
        this.count = answer
        this.partitions.length = Math.min(this.partitions.length, answer)
      } else this.record(partition, await answer.done, job)
      this.makings.delete(partition)
    })
    const making = { job, started, done, hasFailed: false }
    done.catch((error: unknown) => job.partitionFailed(error))
    this.makings.set(partition, making)
    return making
  }

  private record(partition: KeptPartition, { blob, value, work }: FinishedTask, job: Job): void {
    job.checkRunning()
    const { id, leavesOutputs, plan } = this.stage
    if (!leavesOutputs) partition.output = { blob, value }
    else {
      const layout = blaming(work, () => outputLayoutOf(value, blob, plan.sink))
      partition.output = { blob, value: layout }
      this.references.note(partition.index, layout)
      this.core.connection.outputs.add(id, blob as string)
      if (!this.isRegistered) unreachable.register(this, [this.core.connection.outputs, id], this)
      this.isRegistered = true
    }
    if (!partition.work) job.live.add(work)
    partition.work ??= work
  }
}
