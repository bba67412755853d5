import { type Parcel, parcelOf } from '../protocol/blobs/payload.js'
import { EmberswarmError, violation } from '../protocol/errors.js'
import { MAX_OPEN_TASKS, MIB } from '../protocol/limits.js'
import { nodeEnvironment } from '../protocol/node/environment.js'
import type { TaskResult } from '../protocol/plan.js'
import { Contributions } from './accumulators.js'
import type { Action } from './actions.js'
import type { CapturedPlan } from './capture.js'
import { compress, unpacked } from './compression.js'
import type { Engine } from './engine.js'
import { decoderFor } from './references.js'
import type { Input } from './sources.js'
import { describeConsole, taskError } from './task-reports.js'
import type { StageRun } from './wire/stage-run.js'

// How far the driver reads ahead of the cluster. Past the lower bounds, it goes on only to keep slots fed.
const READ_AHEAD_TASKS = 256
const READ_AHEAD_BYTES = 32 * MIB
const MAX_READ_AHEAD_BYTES = 512 * MIB
/** How many times more partitions a gradual action tries when those so far were not enough. */
const GRADUAL_GROWTH = 4

/** One run of an action: feeds its stage with tasks, and folds their results. */
export class Job<Result> {
  private readonly contributions: Contributions
  private readonly decode: (bytes: Uint8Array) => unknown
  private stage: StageRun | undefined
  /** Known once the input has ended. */
  private partitionCount: number | undefined
  private partitionLimit: number
  private isOver = false
  private settle: (failure?: { error: unknown }) => void = () => {}
  private wakeFeeder: () => void = () => {}

  constructor(
    private readonly engine: Engine,
    private readonly action: Action<Result>,
    private readonly plan: CapturedPlan,
    private readonly input: Input,
  ) {
    this.contributions = new Contributions(plan.accumulators)
    this.decode = decoderFor(plan.references)
    this.partitionLimit = action.gradual ? 1 : Number.POSITIVE_INFINITY
  }

  async run(signal: AbortSignal | undefined): Promise<Result> {
    const abort = (): void => this.end({ error: signal?.reason })
    signal?.addEventListener('abort', abort)
    const untrack = this.engine.terminal.track(() => ({
      name: this.action.name,
      done: this.stage?.ledger.committed ?? 0,
      total: this.partitionCount ?? Math.max(this.input.expectedPartitions, this.stage?.added ?? 0),
      peers: this.engine.connection.capacity?.peers ?? 0,
    }))
    const failure = await new Promise<{ error: unknown } | undefined>((resolve) => {
      this.settle = resolve
      this.feed().catch((error: unknown) => this.end({ error }))
    })
    untrack()
    signal?.removeEventListener('abort', abort)
    if (failure) throw failure.error
    const result = await this.action.finish()
    signal?.throwIfAborted()
    this.contributions.apply()
    return result
  }

  private end(failure?: { error: unknown }): void {
    this.isOver = true
    this.stage?.close()
    // Submitting the stage may have renewed the claim of a broadcast that was destroyed meanwhile.
    for (const broadcast of this.plan.broadcasts) {
      if (broadcast.isDestroyed) broadcast.lease.release(true)
    }
    this.settle(failure)
    this.wakeFeeder()
  }

  private async feed(): Promise<void> {
    const stage = await this.open()
    if (!stage) return
    for await (const bytes of this.input.partitions) {
      const input = bytes && (await this.pack(bytes))
      while (!this.isOver && !this.hasRoom(stage)) await new Promise<void>((resolve) => (this.wakeFeeder = resolve))
      if (this.isOver) return
      stage.add(input)
    }
    this.partitionCount = stage.added
    this.progressed()
  }

  private async open(): Promise<StageRun | undefined> {
    const { engine, plan, action } = this
    const [code, ...broadcasts] = await Promise.all([
      this.pack(plan.bytes),
      ...plan.broadcasts.map((state) => state.prepare()),
    ])
    engine.checkRunning()
    if (this.isOver) return undefined
    for (const [index, { blob }] of broadcasts.entries()) plan.broadcasts[index]?.lease.renew(blob)
    const { maxFailures, timeLimitMs, speculation } = engine.settings
    engine.connection.open()
    this.stage = engine.connection.openStage(
      {
        name: action.name,
        code: code.payload,
        broadcasts: broadcasts.map(({ ref }) => ref),
        maxFailures,
        timeLimitMs,
        speculation,
      },
      [code, ...broadcasts].flatMap(({ blob }) => blob ?? []),
      {
        result: (bytes) => this.absorb(bytes),
        progressed: () => this.progressed(),
        console: (output) => engine.terminal.print(describeConsole(output)),
        failed: (failure) =>
          this.end({
            error: failure instanceof EmberswarmError ? failure : taskError(action.name, failure, this.decode),
          }),
      },
    )
    return this.stage
  }

  private async pack(raw: Uint8Array): Promise<Parcel> {
    const { bytes, inflatedBytes } = this.engine.isLocal ? unpacked(raw) : await compress(raw)
    return parcelOf(bytes, nodeEnvironment.sha256, inflatedBytes)
  }

  private hasRoom({ added, ledger, openTasks, openBytes }: StageRun): boolean {
    if (added >= this.partitionLimit || added - ledger.applied >= MAX_OPEN_TASKS) return false
    if (openTasks.size < READ_AHEAD_TASKS && openBytes < READ_AHEAD_BYTES) return true
    return openTasks.size < 2 * (this.engine.connection.capacity?.slots ?? 0) && openBytes < MAX_READ_AHEAD_BYTES
  }

  private absorb(bytes: Uint8Array): void {
    try {
      const result = this.decode(bytes) as TaskResult
      if (!Array.isArray(result) || !Array.isArray(result[1])) throw violation('A peer sent a malformed result.')
      this.contributions.add(result[1])
      if (this.action.absorb(result[0]) === 'enough') this.end()
    } catch (error) {
      this.end({ error })
    }
  }

  private progressed(): void {
    const applied = this.stage?.ledger.applied
    if (applied === this.partitionLimit) this.partitionLimit *= GRADUAL_GROWTH
    if (applied === this.partitionCount) this.end()
    else this.wakeFeeder()
  }
}
