import type { CancelTimer } from '../base/clock.js'
import type { Environment } from '../base/environment.js'
import { violation } from '../base/errors.js'
import { blobIdOf } from '../blobs/payload.js'
import { LOADING_LIMIT_MS } from '../protocol/limits.js'
import type { Failure, ItemSpan, Payload, StageProgress } from '../protocol/messages/fields.js'
import type { FromPeer, Grace, OpenStage, Outcome, Run } from '../protocol/messages/peer.js'
import type { ResidentOutputs } from './blobs/resident-outputs.js'
import { Routes } from './blobs/routes.js'
import type { SliceReader } from './blobs/slices.js'
import { readStaggered } from './blobs/staggered-reading.js'
import type { TaskBlobs } from './blobs/task-blobs.js'
import type { Transfers } from './blobs/transfers.js'
import { ItemWatch } from './item-watch.js'
import { type Assignment, mapAssignment } from './sandbox/assignment.js'
import type { Content, RunningAttempt, Sandbox, SlotOutcome } from './sandbox/sandbox.js'

interface Attempt {
  readonly id: number
  readonly assignment: Assignment<Payload>
  readonly timeLimitMs: number | undefined
  /** Takes the place of the assignment's input. */
  readonly resident: Content | undefined
  lacksSlices: boolean
  stopReading?: () => void
  /** Set once the sandbox has the attempt. Until then the attempt waits for its blobs and slices. */
  running?: RunningAttempt
  isLoading?: boolean
  /** When the attempt would have started had it not loaded. While it loads, how long it had run before. */
  clockMs: number
  cancelDeadline?: CancelTimer
  cancelGrace?: CancelTimer
  /** Set once the attempt is stopped for taking too long. */
  timeout?: Failure
  items?: ItemWatch
}

export interface AttemptsOptions {
  environment: Environment
  peerId: string
  sandbox: Sandbox
  transfers: Transfers
  slices: SliceReader
  residents: ResidentOutputs
  taskBlobs: TaskBlobs
  /** To the coordinator. */
  send(message: FromPeer): void
}

/** Takes each `run` that Peer passes on: gets its blobs, hands it to the sandbox, and sends its one report. */
export class Attempts {
  private readonly stages = new Map<number, OpenStage & { routes: Routes; progress?: StageProgress }>()
  private readonly attempts = new Map<number, Attempt>()
  private readonly drivers = new Set<string>()

  constructor(private readonly options: AttemptsOptions) {}

  openStage(stage: OpenStage): void {
    this.stages.set(stage.stage, { ...stage, routes: new Routes() })
    this.drivers.add(stage.driver)
  }

  /** Of the oldest open stage that has told of any and is not done. */
  get progress(): StageProgress | undefined {
    return [...this.stages.values()].find(({ progress }) => progress && progress.committed < progress.tasks)?.progress
  }

  noteProgress(id: number, progress: StageProgress): void {
    const stage = this.stages.get(id)
    if (stage) stage.progress = progress
  }

  closeStage(stage: number): void {
    this.stages.delete(stage)
    if (this.stages.size === 0) this.options.slices.dropSpareBlocks()
  }

  forgetDriver(driver: string): void {
    this.drivers.delete(driver)
    for (const attempt of this.attempts.values()) {
      if (attempt.cancelGrace && attempt.assignment.driver === driver) attempt.running?.stop()
    }
    this.options.sandbox.forgetDriver(driver)
  }

  run(order: Run): void {
    const { attempt: id, stage: stageId, partition, number, input, place } = order
    const stage = this.stages.get(stageId)
    if (!stage || this.attempts.has(id)) throw violation('It sent an attempt that does not fit its stages.')
    const slices = stage.routes.resolve(order)
    const assignment: Assignment<Payload> = {
      driver: stage.driver,
      context: { partition, attempt: number, peer: this.options.peerId },
      code: stage.code,
      broadcasts: stage.broadcasts.map((broadcast) => [broadcast.id, broadcast]),
      recipes: stage.recipes,
      input,
      place,
    }
    const resident = slices && this.options.residents.lend(slices)
    const attempt: Attempt = {
      id,
      assignment,
      timeLimitMs: stage.timeLimitMs,
      resident,
      lacksSlices: slices !== undefined && !resident,
      clockMs: 0,
    }
    this.attempts.set(id, attempt)
    const inputBlob = blobIdOf(input)
    if (inputBlob !== undefined) this.options.transfers.fetchInput(inputBlob)
    const read = (bytes: Uint8Array | undefined): void => this.slicesRead(attempt, bytes)
    if (!slices || resident) this.startIfReady(attempt)
    else if (stage.isMerge) attempt.stopReading = readStaggered(this.options.slices, slices, partition, read)
    else attempt.stopReading = this.options.slices.read(slices, read)
  }

  /** To be called when a blob is complete, since attempts may be waiting for that blob. */
  startReady(): void {
    for (const attempt of this.attempts.values()) this.startIfReady(attempt)
  }

  cancel(id: number, grace?: Grace): void {
    const attempt = this.attempts.get(id)
    if (attempt?.running && grace) this.abandon(attempt, attempt.running, grace)
    else if (attempt?.running) attempt.running.stop()
    else if (attempt) this.end(attempt, { kind: 'cancelled' })
  }

  recall(id: number): void {
    const attempt = this.attempts.get(id)
    if (attempt?.running) attempt.running.recall()
    else if (attempt) this.end(attempt, { kind: 'recalled' })
  }

  /** Cancels every attempt, since the coordinator gives the work of a lost connection to other peers. */
  close(): void {
    // Newest first, or stopping a running attempt would start the next in the queue.
    for (const id of [...this.attempts.keys()].reverse()) this.cancel(id)
    this.attempts.clear()
    for (const driver of this.drivers) this.forgetDriver(driver)
  }

  /** Stopping an attempt costs its slot all that the slot has loaded, so the attempt may first end by itself. */
  private abandon(attempt: Attempt, running: RunningAttempt, { runningMs, loadingMs }: Grace): void {
    if (attempt.cancelGrace) return
    const { clock } = this.options.environment
    attempt.cancelGrace = clock.after(runningMs, () => {
      if (attempt.isLoading) attempt.cancelGrace = clock.after(loadingMs, () => running.stop())
      else running.stop()
    })
    running.abandon()
  }

  /** `bytes` is absent if a slice is lost. The coordinator learns of the loss too, and has the output made again. */
  private slicesRead(attempt: Attempt, bytes: Uint8Array | undefined): void {
    if (!bytes) {
      this.end(attempt, { kind: 'cancelled' })
      return
    }
    attempt.lacksSlices = false
    attempt.assignment.input = { content: bytes }
    this.startIfReady(attempt)
  }

  private startIfReady(attempt: Attempt): void {
    if (attempt.running || attempt.lacksSlices) return
    const { sandbox, transfers, send } = this.options
    let isReady = true
    const assignment = mapAssignment(attempt.assignment, (payload): Content => {
      const { content, inflatedBytes } = payload
      if (typeof content !== 'string') return { blob: undefined, bytes: content, inflatedBytes }
      const bytes = transfers.bytesOf(content)
      isReady &&= bytes !== undefined
      return {
        blob: payload === attempt.assignment.input ? undefined : content,
        bytes: bytes as Uint8Array,
        inflatedBytes,
      }
    })
    if (!isReady) return
    assignment.input = attempt.resident ?? assignment.input
    attempt.running = sandbox.run(assignment, {
      started: () => this.started(attempt),
      loading: (isLoading) => this.loading(attempt, isLoading),
      items: (span, limitMs) => this.itemsOf(attempt).note(span, limitMs),
      console: (line) => send({ type: 'console', attempt: attempt.id, line }),
      ended: (outcome) => this.end(attempt, outcome),
    })
  }

  private started(attempt: Attempt): void {
    this.options.send({ type: 'started', attempt: attempt.id })
    attempt.isLoading = false
    attempt.items?.note()
    attempt.clockMs = this.options.environment.clock.now()
    this.setDeadline(attempt)
  }

  private loading(attempt: Attempt, isLoading: boolean): void {
    if (attempt.isLoading === isLoading) return
    this.options.send({ type: 'loading', attempt: attempt.id, isLoading })
    attempt.isLoading = isLoading
    attempt.clockMs = this.options.environment.clock.now() - attempt.clockMs
    this.setDeadline(attempt)
  }

  private itemsOf(attempt: Attempt): ItemWatch {
    const overdue = (): void => stopForTime(attempt, 'item-timeout', 'An item of mapSettled() ran past its timeoutMs.')
    attempt.items ??= new ItemWatch(this.options.environment.clock, overdue)
    return attempt.items
  }

  private setDeadline(attempt: Attempt): void {
    const { clock } = this.options.environment
    const { timeLimitMs, isLoading, clockMs } = attempt
    const stopAfter = (delayMs: number, summary: string): void => {
      attempt.cancelDeadline = clock.after(delayMs, () => stopForTime(attempt, 'timeout', summary))
    }
    attempt.cancelDeadline?.()
    if (isLoading) {
      const limitMs = Math.max(LOADING_LIMIT_MS, timeLimitMs ?? 0)
      stopAfter(
        limitMs,
        `Its slot was still loading after ${limitMs} ms. See that the function given to perSlot() ends, or set taskTimeoutMs above that.`,
      )
    } else if (timeLimitMs !== undefined) {
      stopAfter(
        Math.max(0, timeLimitMs - (clock.now() - clockMs)),
        `It ran past its time limit of ${timeLimitMs} ms. Raise taskTimeoutMs, or use more partitions.`,
      )
    }
  }

  private end(attempt: Attempt, outcome: SlotOutcome): void {
    attempt.cancelDeadline?.()
    attempt.cancelGrace?.()
    attempt.stopReading?.()
    const items = attempt.items?.span
    attempt.items?.note()
    if (attempt.resident) this.options.residents.giveBack(attempt.resident)
    if (!this.attempts.delete(attempt.id)) return
    const inputBlob = blobIdOf(attempt.assignment.input)
    if (inputBlob !== undefined) this.options.transfers.releaseInput(inputBlob)
    this.options.send({ type: 'ended', attempt: attempt.id, outcome: this.report(attempt, outcome, items) })
  }

  private report(attempt: Attempt, outcome: SlotOutcome, items: ItemSpan | undefined): Outcome {
    if (outcome.kind === 'cancelled' && attempt.timeout) return { kind: 'failure', failure: attempt.timeout }
    if (outcome.kind === 'failure' && outcome.failure.kind === 'crash' && items)
      return { kind: 'failure', failure: { ...outcome.failure, items } }
    return outcome.kind === 'success' ? this.options.taskBlobs.add(attempt.id, outcome) : outcome
  }
}

function stopForTime(attempt: Attempt, kind: Failure['kind'], summary: string): void {
  const items = attempt.items?.span
  attempt.timeout ??= { kind, summary, ...(items && { items }) }
  attempt.running?.stop()
}
