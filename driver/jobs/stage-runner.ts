import type { CancelTimer } from '../../base/clock.js'
import { firstOf } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type { Place } from '../../task/plan.js'
import type { RecordName } from '../resume/records.js'
import type { Settlement, Submission, TaskOrder } from '../wire/submission.js'
import { CulpritHunt } from './culprits.js'
import type { KeptPartition, PieceSelection, Reader, TaskInput } from './feed.js'
import { watchIdleSlots } from './idle-slots.js'
import type { Job, JobPart, RunnerProgress } from './job.js'
import { spilledCopy } from './output-copies.js'
import type { Stage } from './stage.js'
import { type PackedStage, pack, packStage } from './stage-packing.js'
import { type FinishedTask, layoutOf, openSuccess, usesOf } from './successes.js'
import { encodePlace, forgetLost, type ReadRange, slicesFor } from './task-inputs.js'
import { taskError } from './task-reports.js'
import { heldBytesOf, TaskWindow } from './task-window.js'

export interface Started {
  done: Promise<FinishedTask>
}

interface PreparedTask extends PackedStage {
  order: TaskOrder
  place: Place
  uses: KeptPartition[][]
  record: RecordName | undefined
  stopServing: (() => void) | undefined
}

const MAX_INPUT_LOSSES = 100
/** Stages of one job that stay open at the coordinator with no task, in case more follow. */
const MAX_IDLE_STAGES = 16
/** After a coordinator's restart, the peers that hold outputs take a moment to come back too. */
const REJOIN_GRACE_MS = 3000
/** For this long after an output was lost, new outputs are copied to the coordinator. */
const COPYING_MS = 60_000
/** A copy of every sum would fill the origin's link, so a sum is copied only once it was lost so many times. */
const MAX_UNCOPIED_SUMS = 2

/**
 * Runs one stage for one job: reads the partitions that `resultsOf` or a `KeptStage` asks for,
 * hands them to a `Submission` as tasks, and has lost inputs made again.
 */
export class StageRunner implements JobPart {
  private reader: Reader
  private requests: { partition: number; resolve(answer: Started | number | Promise<never>): void }[] = []
  private isReading = false
  private readonly window: TaskWindow
  private packed: Promise<PackedStage> | undefined
  private submission: Submission | undefined
  /** How often the stage's libraries have grown. */
  private supplies = 0
  private supplying: Promise<void> | undefined
  private finishedTasks = 0
  /** Taken over from an earlier run while the stage was not open at the coordinator. */
  private skippedTasks = 0
  private count: number | undefined
  /** By partition, in a stage that leaves sums. */
  private readonly timesMade = new Map<number, number>()
  private stopWatching: CancelTimer | undefined

  private constructor(
    private readonly job: Job,
    private readonly stage: Stage,
  ) {
    this.reader = stage.feed.open(job)
    this.window = new TaskWindow(job)
  }

  /** A job has one runner for each stage. */
  static of(job: Job, stage: Stage): StageRunner {
    return job.partFor(stage, () => new StageRunner(job, stage))
  }

  private get isBusy(): boolean {
    return this.window.openTasks > 0
  }

  progress(): RunnerProgress {
    const { id, name, feed } = this.stage
    const total = Math.max(this.finishedTasks + this.window.openTasks, this.count ?? feed.expected)
    return { id, name, isBusy: this.isBusy, done: this.finishedTasks, total, leftMs: this.submission?.leftMs }
  }

  /** Resolves once there was room for the task. For a partition past the end, gives the number of partitions. */
  start(partition: number): Promise<Started | number> {
    return this.job.promise<Started | number>((resolve) => {
      this.requests.push({ partition, resolve })
      if (!this.isReading) this.readRequested().catch((error: unknown) => this.job.fail(error))
    })
  }

  close(hasSucceeded: boolean): void {
    this.closeSubmission()
    this.reader.close?.()
    for (const attachment of this.packed ? this.stage.attachments : []) {
      if (hasSucceeded) attachment.hasServed?.()
      if (attachment.isSpent()) attachment.lease.release(true)
    }
  }

  private closeSubmission(): void {
    this.submission?.close()
    this.submission = undefined
    this.stopWatching?.()
    this.stopWatching = undefined
  }

  /** A job may go through thousands of stages, and the coordinator walks all that are open. */
  private rest(): void {
    if (this.finishedTasks === this.count) this.closeSubmission()
    const { runners } = this.job.partFor(StageRunner, () => ({ runners: new Set<StageRunner>(), close: () => {} }))
    runners.delete(this)
    if (!this.submission || runners.add(this).size <= MAX_IDLE_STAGES) return
    const oldest = firstOf(runners) as StageRunner
    runners.delete(oldest)
    if (!oldest.isBusy) oldest.closeSubmission()
  }

  /** Reads in partition order, since going back in a file means reading the file from its start. */
  private async readRequested(): Promise<void> {
    this.isReading = true
    // A read may start the stage before, and so on to a greater depth than the stack has.
    await undefined
    while (this.requests.length > 0) {
      const requests = this.requests.splice(0).sort((left, right) => left.partition - right.partition)
      for (const { partition, resolve } of requests) {
        while (!this.window.hasRoom) await this.window.changed()
        try {
          resolve(this.begin(partition, await this.reader.read(partition)))
        } catch (error) {
          this.job.partitionFailed(error)
          this.job.checkRunning()
          // A reader that has thrown may take the place where it stopped for the end.
          this.reader.close?.()
          this.reader = this.stage.feed.open(this.job)
          resolve(Promise.reject(error))
        }
      }
    }
    this.isReading = false
  }

  private begin(partition: number, input: TaskInput | number): Started | number {
    this.job.checkRunning()
    if (typeof input === 'number') {
      this.count = input
      this.stage.records?.noteCount(input)
      if (!this.isBusy) this.closeSubmission()
      return input
    }
    const bytes = heldBytesOf(input)
    this.window.enter(bytes)
    const { selections } = input
    const done = this.prepare(partition, input)
      .finally(() => this.window.prepared(bytes))
      .then((task) => ('work' in task ? task : this.complete(partition, task, selections).finally(task.stopServing)))
    const failed = (error: unknown): void => {
      this.job.partitionFailed(error)
      this.finish(bytes)
    }
    done.then(() => this.finish(bytes), failed)
    return { done }
  }

  /** Apart from `complete`, so that nothing that waits for the task keeps its input in memory. */
  private async prepare(partition: number, input: TaskInput): Promise<PreparedTask | FinishedTask> {
    const { job, stage } = this
    const { core } = job
    const { place, bytes } = input
    this.packed ??= packStage(stage, job)
    const packed = await this.packed
    const uses = usesOf(packed.madeFrom, input.selections)
    const record = stage.records && (await stage.records.nameFor(input, uses, job))
    job.checkRunning()
    const takenOver = record && stage.records?.takeOver(record, partition, uses, input.fileName)
    if (takenOver) {
      if (this.submission) this.submission.skip()
      else this.skippedTasks++
      return takenOver
    }
    const order: TaskOrder = { ...encodePlace(place, partition) }
    const parcel = bytes && (await pack(bytes, core))
    if (parcel) order.input = parcel.payload
    return {
      ...packed,
      order,
      place,
      uses,
      record,
      stopServing: parcel?.blob && core.connection.blobs.serveInput(parcel.blob),
    }
  }

  private async complete(
    partition: number,
    task: PreparedTask,
    selections: PieceSelection[] | undefined,
  ): Promise<FinishedTask> {
    const { job, stage } = this
    const { order, place, uses, record } = task
    const hunt = new CulpritHunt(stage, place.index, job.core.settings.maxFailures)
    for (let losses = 0; losses < MAX_INPUT_LOSSES; ) {
      const settling = hunt.orders
      if (settling) Object.assign(order, encodePlace({ ...place, settling }, partition))
      const slices = selections ? await slicesFor(selections, job) : []
      if (slices.length > 0 || order.slices) order.slices = slices
      if (stage.outputs) {
        order.pullsOutput = stage.isCheckpoint || record !== undefined
        order.copyOutput = order.pullsOutput || this.deservesCopy(partition)
      }
      const settlement = await this.settle(partition, order, task)
      if ('failed' in settlement) {
        const standing = hunt.learnFrom(settlement.failed)
        if (standing) throw taskError(job.name, stage, standing)
      } else if ('lost' in settlement) {
        losses++
        await this.recover(settlement.lost, slices)
      } else {
        if (stage.outputs === 'sums') this.timesMade.set(partition, (this.timesMade.get(partition) ?? 0) + 1)
        const finished = openSuccess(stage, partition, uses, settlement)
        if (record && stage.records) return stage.records.keep(record, settlement, finished)
        const { outputBytes } = settlement
        return outputBytes
          ? { ...finished, copy: spilledCopy(job.core, outputBytes, layoutOf(finished).ends) }
          : finished
      }
    }
    const message = `The input of partition ${partition} of ${stage.name} was lost ${MAX_INPUT_LOSSES} times. Peers leave too soon for this job: add one that stays.`
    throw new EmberswarmError('task-failed', message)
  }

  private deservesCopy(partition: number): boolean {
    const { clock, lostOutputAtMs } = this.job.core
    if (this.stage.outputs === 'items') return clock.now() - lostOutputAtMs < COPYING_MS
    return (this.timesMade.get(partition) ?? 0) >= MAX_UNCOPIED_SUMS
  }

  /** Runs a task, and again for as long as it lacks something of its packages that can be shipped. */
  private async settle(partition: number, order: TaskOrder, packed: PackedStage): Promise<Settlement> {
    for (;;) {
      const supplies = this.supplies
      const settlement = await this.job.promise<Settlement>((settled) => {
        this.submission ??= packed.submit(this.skippedTasks)
        this.stopWatching ??= watchIdleSlots(this.stage, this.job.core, () => this.isBusy)
        this.submission.run(partition, order, settled)
      })
      if (!('failed' in settlement) || settlement.failed.failure.kind !== 'lack') return settlement
      // Many tasks may lack one thing at once. What came since this task was sent may be that thing.
      if (supplies === this.supplies) this.supplying ??= this.supply(settlement.failed.failure.summary, packed)
      await this.supplying
      if (supplies === this.supplies) return settlement
    }
  }

  private async supply(lack: string, packed: PackedStage): Promise<void> {
    try {
      if (!(await packed.supply(lack))) return
    } finally {
      this.supplying = undefined
    }
    this.job.checkRunning()
    this.supplies++
    const outdated = this.submission
    this.submission = outdated && packed.submit(outdated.committedTasks)
    if (this.submission) outdated?.handOver(this.submission)
  }

  private finish(bytes: number): void {
    this.window.leave(bytes)
    this.finishedTasks++
    if (!this.isBusy && !this.job.isOver) this.rest()
  }

  private async recover(lost: BlobId[], slices: ReadRange[]): Promise<void> {
    const { core } = this.job
    const graceMs = core.connection.rejoinedAtMs + REJOIN_GRACE_MS - core.clock.now()
    if (graceMs > 0)
      await this.job.promise<void>((resolve) => core.clock.after(Math.min(graceMs, REJOIN_GRACE_MS / 6), resolve))
    else {
      core.lostOutputAtMs = core.clock.now()
      forgetLost(lost, slices)
    }
  }
}
