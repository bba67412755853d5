import { EmberswarmError } from '../../base/errors.js'
import { MIB } from '../../base/units.js'
import { MAX_DEFAULT_BLOCK_BYTES } from '../../blobs/block-sizes.js'
import { type Parcel, parcelOf } from '../../blobs/payload.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import { compress } from '../compression.js'
import type { Settlement, Submission, TaskOrder } from '../wire/submission.js'
import type { Job } from './job.js'
import type { Finished, KeptPartition, Reader, Stage, TaskInput, Work } from './stage.js'
import { encodePlace, forgetLost, type SliceSource, slicesFor } from './task-inputs.js'
import { describeConsole, taskError } from './task-reports.js'
import { blaming, openResult } from './untrusted.js'

export interface Started {
  done: Promise<Finished>
}

// How far the driver reads ahead of the cluster. Past the lower bounds, it goes on only to keep slots fed.
const READ_AHEAD_TASKS = 1024
const READ_AHEAD_BYTES = 32 * MIB
const MAX_READ_AHEAD_BYTES = 512 * MIB
const MAX_INPUT_LOSSES = 100
/** After a coordinator's restart, the peers that hold outputs take a moment to come back too. */
const REJOIN_GRACE_MS = 3000
/** For so long after an output was lost, new ones are copied to the coordinator. */
const COPYING_MS = 60_000

/** Runs the partitions of one stage that one job asks for, and has their lost inputs made again. */
export class StageRunner {
  private readonly reader: Reader
  private requests: { partition: number; resolve(answer: Started | number): void }[] = []
  private isReading = false
  private roomFreed: (() => void) | undefined
  private opening: Promise<{ open(): Submission; madeFrom: KeptPartition[][] }> | undefined
  private run: Submission | undefined
  private openTasks = 0
  private openBytes = 0
  private finishedTasks = 0
  private count: number | undefined

  constructor(
    private readonly job: Job,
    readonly stage: Stage,
  ) {
    this.reader = stage.feed.open(job)
  }

  get isBusy(): boolean {
    return this.openTasks > 0
  }

  progress(): { done: number; total: number } {
    const begun = this.finishedTasks + this.openTasks
    return { done: this.finishedTasks, total: Math.max(begun, this.count ?? this.stage.feed.expected) }
  }

  /** Resolves once there was room for the task, or to the number of partitions if there is no such one. */
  start(partition: number): Promise<Started | number> {
    return this.job.promise((resolve) => {
      this.requests.push({ partition, resolve })
      if (!this.isReading) this.readRequested().catch((error: unknown) => this.job.fail(error))
    })
  }

  close(): void {
    this.closeRun()
    this.reader.close?.()
    for (const attachment of this.opening ? this.stage.attachments : []) {
      if (attachment.isSpent()) attachment.lease.release(true)
    }
  }

  private closeRun(): void {
    this.run?.close()
    this.run = undefined
  }

  /** In order, since going back in a file means reading it from its start. */
  private async readRequested(): Promise<void> {
    this.isReading = true
    while (this.requests.length > 0) {
      for (const { partition, resolve } of this.requests
        .splice(0)
        .sort((left, right) => left.partition - right.partition)) {
        while (!this.hasRoom()) await this.job.promise<void>((wake) => (this.roomFreed = wake))
        const input = await this.reader.read(partition)
        this.job.checkRunning()
        if (typeof input === 'number') {
          this.count = input
          if (!this.isBusy) this.closeRun()
          resolve(input)
        } else {
          const done = this.complete(partition, input)
          done.catch((error: unknown) => this.job.fail(error))
          resolve({ done })
        }
      }
    }
    this.isReading = false
  }

  private hasRoom(): boolean {
    if (this.openTasks < READ_AHEAD_TASKS && this.openBytes < READ_AHEAD_BYTES) return true
    const perSlot = this.openBytes < READ_AHEAD_BYTES ? 8 : 2
    const wanted = Math.min(MAX_OPEN_TASKS, Math.max(1, perSlot * (this.job.core.connection.capacity?.slots ?? 0)))
    return this.openTasks < wanted && this.openBytes < MAX_READ_AHEAD_BYTES
  }

  private async complete(partition: number, { place, bytes, selections }: TaskInput): Promise<Finished> {
    const { job, stage } = this
    this.openTasks++
    this.openBytes += bytes?.length ?? 0
    this.opening ??= this.prepare()
    const { open, madeFrom } = await this.opening
    const order: TaskOrder = { ...encodePlace(place, partition), ...(bytes && { input: await this.pack(bytes) }) }
    for (let losses = 0; losses < MAX_INPUT_LOSSES; losses++) {
      const found = selections && (await slicesFor(selections, job))
      if (found) order.slices = found.slices
      if (stage.outputGroup !== undefined)
        order.copyOutput = job.core.clock.now() - job.core.lostOutputAtMs < COPYING_MS
      const settlement = await job.promise<Settlement>((settled) => {
        this.run ??= open()
        this.run.run(partition, order, settled)
      })
      if ('lost' in settlement) await this.recover(settlement.lost, found?.sources ?? [])
      else {
        this.freeRoom(bytes)
        const uses = selections ? [...madeFrom, ...selections.map(({ outputs }) => outputs)] : madeFrom
        const work: Work = { stage, partition, peer: settlement.peer, contributions: undefined, uses, isCounted: false }
        const { value, contributions } = blaming(work, () => openResult(settlement.result, stage.plan))
        work.contributions = contributions
        return { value, work, blob: settlement.output, resultBytes: settlement.result.length }
      }
    }
    const message = `The input of partition ${partition} of ${stage.name} was lost ${MAX_INPUT_LOSSES} times. Peers leave too soon for this job: add one that stays.`
    throw new EmberswarmError('task-failed', message)
  }

  private freeRoom(bytes: Uint8Array | undefined): void {
    this.openTasks--
    this.openBytes -= bytes?.length ?? 0
    this.finishedTasks++
    this.roomFreed?.()
    if (!this.isBusy && this.finishedTasks === this.count) this.closeRun()
  }

  private async recover(lost: BlobId[], sources: SliceSource[]): Promise<void> {
    const { core } = this.job
    const graceMs = core.connection.rejoinedAtMs + REJOIN_GRACE_MS - core.clock.now()
    if (graceMs > 0)
      await this.job.promise<void>((resolve) => core.clock.after(Math.min(graceMs, REJOIN_GRACE_MS / 6), resolve))
    else {
      core.lostOutputAtMs = core.clock.now()
      forgetLost(lost, sources)
    }
  }

  private async prepare(): Promise<{ open(): Submission; madeFrom: KeptPartition[][] }> {
    const { job, stage } = this
    const { connection, settings, terminal } = job.core
    const [code, ...shared] = await Promise.all([
      this.pack(stage.plan.bytes),
      ...stage.attachments.map((attachment) => attachment.prepare(job)),
    ])
    const open = (): Submission => {
      for (const [index, { blob }] of shared.entries()) stage.attachments[index]?.lease.renew(blob)
      const { maxFailures, timeLimitMs, speculation, verify, maxResultBytes } = settings
      return connection.openStage(
        {
          ...{ maxFailures, timeLimitMs, speculation, verify, maxResultBytes },
          name: stage.name,
          job: { id: job.id, name: job.name },
          expectedTasks: stage.feed.expected,
          outputGroup: stage.outputGroup,
          code: code.payload,
          broadcasts: shared.map(({ ref }) => ref),
        },
        [code, ...shared].flatMap(({ blob }) => blob ?? []),
        {
          console: (output) => terminal.print(describeConsole(output)),
          failed: (failure) => job.fail(taskError(job.name, stage, failure)),
        },
      )
    }
    return { open, madeFrom: shared.flatMap(({ madeFrom }) => (madeFrom ? [madeFrom] : [])) }
  }

  private async pack(raw: Uint8Array): Promise<Parcel> {
    const { isLocal, environment } = this.job.core
    // On one machine, what costs is each message and not each byte.
    if (isLocal) return parcelOf(raw, environment.sha256, undefined, MAX_DEFAULT_BLOCK_BYTES)
    const { bytes, inflatedBytes } = await compress(raw)
    return parcelOf(bytes, environment.sha256, inflatedBytes)
  }
}
