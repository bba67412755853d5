import type { CancelTimer } from '../base/clock.js'
import type { Environment } from '../base/environment.js'
import { violation } from '../base/errors.js'
import { blobIdOf } from '../blobs/payload.js'
import type { Payload } from '../protocol/messages/fields.js'
import type { FromPeer, OpenStage, Outcome, Run } from '../protocol/messages/peer.js'
import { Routes } from './blobs/routes.js'
import type { SliceReader } from './blobs/slices.js'
import type { TaskBlobs } from './blobs/task-blobs.js'
import type { Transfers } from './blobs/transfers.js'
import { type Assignment, mapAssignment } from './sandbox/assignment.js'
import type { Content, RunningAttempt, Sandbox, SlotOutcome } from './sandbox/sandbox.js'

interface Attempt {
  readonly id: number
  readonly assignment: Assignment<Payload>
  readonly timeLimitMs: number | undefined
  lacksSlices: boolean
  stopReading?: () => void
  /** Set once the sandbox has the attempt. Until then the attempt waits for its blobs and slices. */
  running?: RunningAttempt
  cancelDeadline?: CancelTimer
  timedOut?: boolean
}

export interface AttemptsOptions {
  environment: Environment
  peerId: string
  sandbox: Sandbox
  transfers: Transfers
  slices: SliceReader
  taskBlobs: TaskBlobs
  /** To the coordinator. */
  send(message: FromPeer): void
}

/** Takes each `run` that Peer passes on: gets its blobs, hands it to the sandbox, and sends its one report. */
export class Attempts {
  private readonly stages = new Map<number, OpenStage & { routes: Routes }>()
  private readonly attempts = new Map<number, Attempt>()
  private readonly drivers = new Set<string>()

  constructor(private readonly options: AttemptsOptions) {}

  openStage(stage: OpenStage): void {
    this.stages.set(stage.stage, { ...stage, routes: new Routes() })
    this.drivers.add(stage.driver)
  }

  closeStage(stage: number): void {
    this.stages.delete(stage)
    if (this.stages.size === 0) this.options.slices.dropSpareBlocks()
  }

  forgetDriver(driver: string): void {
    this.drivers.delete(driver)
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
      input,
      place,
    }
    const attempt: Attempt = { id, assignment, timeLimitMs: stage.timeLimitMs, lacksSlices: slices !== undefined }
    this.attempts.set(id, attempt)
    const inputBlob = blobIdOf(input)
    if (inputBlob !== undefined) this.options.transfers.fetchInput(inputBlob)
    if (slices) attempt.stopReading = this.options.slices.read(slices, (bytes) => this.slicesRead(attempt, bytes))
    else this.startIfReady(attempt)
  }

  /** To be called when a blob is complete, since attempts may be waiting for that blob. */
  startReady(): void {
    for (const attempt of this.attempts.values()) this.startIfReady(attempt)
  }

  cancel(id: number): void {
    const attempt = this.attempts.get(id)
    if (attempt?.running) attempt.running.stop()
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
    attempt.running = sandbox.run(assignment, {
      started: () => this.started(attempt),
      console: (line) => send({ type: 'console', attempt: attempt.id, line }),
      ended: (outcome) => this.end(attempt, outcome),
    })
  }

  private started(attempt: Attempt): void {
    this.options.send({ type: 'started', attempt: attempt.id })
    if (attempt.timeLimitMs === undefined) return
    attempt.cancelDeadline?.()
    attempt.cancelDeadline = this.options.environment.clock.after(attempt.timeLimitMs, () => {
      attempt.timedOut = true
      attempt.running?.stop()
    })
  }

  private end(attempt: Attempt, outcome: SlotOutcome): void {
    attempt.cancelDeadline?.()
    attempt.stopReading?.()
    if (!this.attempts.delete(attempt.id)) return
    const inputBlob = blobIdOf(attempt.assignment.input)
    if (inputBlob !== undefined) this.options.transfers.releaseInput(inputBlob)
    this.options.send({ type: 'ended', attempt: attempt.id, outcome: this.report(attempt, outcome) })
  }

  private report(attempt: Attempt, outcome: SlotOutcome): Outcome {
    if (outcome.kind === 'cancelled' && attempt.timedOut) {
      const summary = `It ran past its time limit of ${attempt.timeLimitMs} ms. Raise taskTimeoutMs, or use more partitions.`
      return { kind: 'failure', failure: { kind: 'timeout', summary } }
    }
    return outcome.kind === 'success' ? this.options.taskBlobs.add(attempt.id, outcome) : outcome
  }
}
