import { EmberswarmError } from '../../base/errors.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Inherited } from '../closures/capture.js'
import { StoredReferences } from '../closures/stored-references.js'
import type { DriverCore } from '../core.js'
import type { OutputGroups } from '../wire/output-groups.js'
import type { KeptPartition } from './feed.js'
import type { Job } from './job.js'
import { OutputCopies } from './output-copies.js'
import { Readership, tieToLife } from './readership.js'
import type { Stage } from './stage.js'
import { StageRunner, type Started } from './stage-runner.js'
import { type FinishedTask, layoutOf } from './successes.js'
import { withoutHolder } from './task-inputs.js'

/** What a stage's outputs are kept for. */
export type Lifetime = 'cache' | 'shuffle' | 'job'

/** How a kept stage's partitions are computed. */
interface Origin {
  stage: Stage
  /** The kept stages that `stage` reads. */
  upstream: KeptStage[]
}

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
  /** Whether this is a checkpoint whose partitions have all been made and counted. It is never dropped then. */
  isSettled = false
  /** Called when a checkpoint lets go of its origin. */
  onCut: (() => void) | undefined
  /** Absent once a checkpoint has all its partitions on the driver's disk. */
  private origin: Origin | undefined
  private readonly group: number | undefined
  private readonly copies: OutputCopies
  /** Of a settled checkpoint: the cluster may let go of the outputs until they are read again. */
  private isEvicted = false
  private readonly partitions: KeptPartition[] = []
  private readonly users = new Set<Job>()
  private readonly makings = new Map<KeptPartition, Making>()
  private readonly references = new StoredReferences()
  private count: number | undefined
  private hasSucceeded = false
  private isRegistered = false

  constructor(
    private readonly core: DriverCore,
    stage: Stage,
    upstream: KeptStage[],
    lifetime: Lifetime,
  ) {
    this.origin = { stage, upstream }
    this.group = stage.outputs && stage.id
    this.copies = new OutputCopies(core, stage.id)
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
    return this.count ?? (this.origin as Origin).stage.feed.expected
  }

  /** The references that the outputs may name. */
  get inherited(): Inherited {
    return this.references.among(this.origin?.stage.plan.storable, this.count)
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
      if (!next.origin) continue
      job.live.watch(next.origin.stage)
      for (const earlier of next.hasSucceeded ? [] : next.origin.upstream) unvisited.push(earlier)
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

  async provide(partition: KeptPartition, job: Job): Promise<void> {
    await this.make(partition, job)
    const away = partition.output
    if (!away?.isAway) return
    const returning = this.copies.handBack(away).then((output) => {
      if (partition.output === away) partition.output = output
      if (output) this.claim(output.blob as BlobId)
      this.releaseIfUnused()
    })
    await job.promise<void>((resolve) => void returning.then(resolve))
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

  /** For an action's own stage, whose tasks the action starts: keeps the vectors that one of them has left. */
  adopt(finished: FinishedTask, job: Job): KeptPartition {
    const partition = { stage: this, index: finished.work.partition, output: undefined, work: finished.work }
    this.record(partition, finished, job)
    return partition
  }

  letGo(partition: KeptPartition): void {
    const { blob, isAway } = partition.output ?? {}
    if (blob && !isAway) this.core.connection.outputs.remove(this.group as number, blob)
    partition.output = withoutHolder(partition.output)
  }

  /** No dataset leads here any more, or none needs the cluster to keep a checkpoint's outputs. */
  drop(): void {
    if (this.isSettled) this.isEvicted = true
    else this.isDropped = true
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
    this.copies.haveServed = this.hasSucceeded
    if (hasSucceeded && this.origin?.stage.isCheckpoint && !this.isDropped) this.cutIfComplete()
    if (this.users.size === 0 && !this.hasSucceeded) {
      this.isDropped = true
      this.readership.stopReading()
    }
    this.releaseIfUnused()
  }

  /** Work that is yet to be counted needs its stage, and so does a partition whose copy from an earlier run is gone. */
  private cutIfComplete(): void {
    const partitions = Object.values(this.partitions)
    if (partitions.length !== this.count || !partitions.every(({ work }) => work?.isCounted)) return
    this.isSettled = true
    if (!partitions.every(({ output }) => output?.copy && (!output.isAway || output.copy.isWhole()))) return
    for (const partition of partitions) partition.work = undefined
    this.origin = undefined
    this.readership.unpersist()
    this.onCut?.()
  }

  /** The stage keeps its identity and its work, so a partition that is made again adds to no accumulator. */
  private releaseIfUnused(): void {
    const isUnused = this.isDropped || this.isEvicted || this.readership.isAbandoned
    if (this.users.size > 0 || !isUnused || this.group === undefined) return
    unreachable.unregister(this)
    this.isRegistered = this.isEvicted = false
    this.core.connection.outputs.release(this.group)
    for (const partition of Object.values(this.partitions))
      partition.output = this.isSettled ? withoutHolder(partition.output) : undefined
    if (!this.isSettled) this.copies.release()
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
    if (!this.origin) {
      throw new EmberswarmError(
        'bad-file',
        `Partition ${partition.index} of a checkpoint is lost, and the driver's copy is damaged or gone. Run the program again.`,
      )
    }
    const { stage, upstream } = this.origin
    job.partFor(upstream, () => {
      for (const earlier of upstream) earlier.useIn(job)
      return { close: () => {} }
    })
    const started = StageRunner.of(job, stage).start(partition.index)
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

  private record(partition: KeptPartition, finished: FinishedTask, job: Job): void {
    const { blob, holder, value, copy, isAway, work, key } = finished
    job.checkRunning()
    if (this.group === undefined) partition.output = { blob, value }
    else {
      const layout = layoutOf(finished)
      partition.output = { blob, holder, value: layout, copy, isAway }
      this.references.note(partition.index, layout)
      if (copy) this.copies.add(this, partition.index, copy, blob as BlobId)
      if (blob && !isAway) this.claim(blob)
    }
    if (!partition.work) job.live.add(work)
    partition.work ??= work
    partition.key ??= key
  }

  private claim(blob: BlobId): void {
    const { outputs } = this.core.connection
    outputs.add(this.group as number, blob)
    if (!this.isRegistered) unreachable.register(this, [outputs, this.group as number], this)
    this.isRegistered = true
  }
}
