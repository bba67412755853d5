import type { Blob } from '../protocol/blobs/blob.js'
import type { BlobId } from '../protocol/blobs/blob-id.js'
import { blobIdOf, parcelOf } from '../protocol/blobs/payload.js'
import type { CancelTimer, Environment } from '../protocol/environment.js'
import { violation } from '../protocol/errors.js'
import type { Payload } from '../protocol/messages/fields.js'
import type { FromPeer, OpenStage, Outcome, Run } from '../protocol/messages/peer.js'
import { type Assignment, type Content, mapAssignment, type Sandbox, type SlotOutcome } from './sandbox.js'
import type { Swarm } from './swarm/swarm.js'

interface Attempt {
  readonly id: number
  readonly assignment: Assignment<Payload>
  readonly timeLimitMs: number | undefined
  /** Set once the sandbox has it. Until then it waits for its blobs. */
  stop?: () => void
  cancelDeadline?: CancelTimer
  timedOut?: boolean
}

export interface AttemptsOptions {
  environment: Environment
  peerId: string
  sandbox: Sandbox
  swarm: Swarm
  /** To the coordinator. */
  send(message: FromPeer): void
}

/** Takes each attempt from the coordinator's order, through its blobs and the sandbox, to its one report. */
export class Attempts {
  private readonly stages = new Map<number, OpenStage>()
  private readonly attempts = new Map<number, Attempt>()
  /** Large results that the coordinator has yet to pull, by attempt. */
  private readonly results = new Map<number, Blob>()
  private readonly drivers = new Set<string>()

  constructor(private readonly options: AttemptsOptions) {}

  openStage(stage: OpenStage): void {
    this.stages.set(stage.stage, stage)
    this.drivers.add(stage.driver)
  }

  closeStage(stage: number): void {
    this.stages.delete(stage)
  }

  forgetDriver(driver: string): void {
    this.drivers.delete(driver)
    this.options.sandbox.forgetDriver(driver)
  }

  run({ attempt: id, stage: stageId, partition, number, input }: Run): void {
    const stage = this.stages.get(stageId)
    if (!stage || this.attempts.has(id)) throw violation('It sent an attempt that does not fit its stages.')
    const assignment: Assignment<Payload> = {
      driver: stage.driver,
      context: { partition, attempt: number, peer: this.options.peerId },
      code: stage.code,
      broadcasts: stage.broadcasts.map((broadcast) => [broadcast.id, broadcast]),
      input,
    }
    const attempt: Attempt = { id, assignment, timeLimitMs: stage.timeLimitMs }
    this.attempts.set(id, attempt)
    const inputBlob = blobIdOf(input)
    if (inputBlob !== undefined) this.options.swarm.fetchInput(inputBlob)
    this.startIfReady(attempt)
  }

  /** Call it when a blob is complete. */
  startReady(): void {
    for (const attempt of this.attempts.values()) this.startIfReady(attempt)
  }

  cancel(id: number): void {
    const attempt = this.attempts.get(id)
    if (attempt?.stop) attempt.stop()
    else if (attempt) this.end(attempt, { kind: 'cancelled' })
  }

  resultBlob(id: BlobId): Blob | undefined {
    return [...this.results.values()].find((blob) => blob.id === id)
  }

  dropResult(attemptId: number): void {
    const blob = this.results.get(attemptId)
    this.results.delete(attemptId)
    if (blob && ![...this.results.values()].includes(blob)) this.options.swarm.dropResult(blob)
  }

  /** The coordinator gives the work of a lost connection to others, so it stops here. */
  close(): void {
    for (const id of this.attempts.keys()) this.cancel(id)
    this.attempts.clear()
    for (const driver of this.drivers) this.forgetDriver(driver)
  }

  private startIfReady(attempt: Attempt): void {
    if (attempt.stop) return
    const { sandbox, swarm, send } = this.options
    let isReady = true
    const assignment = mapAssignment(attempt.assignment, ({ content, inflatedBytes }): Content => {
      if (typeof content !== 'string') return { blob: undefined, bytes: content, inflatedBytes }
      const bytes = swarm.bytesOf(content)
      isReady &&= bytes !== undefined
      return { blob: content, bytes: bytes as Uint8Array, inflatedBytes }
    })
    if (!isReady) return
    attempt.stop = sandbox.run(assignment, {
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
      attempt.stop?.()
    })
  }

  private end(attempt: Attempt, outcome: SlotOutcome): void {
    attempt.cancelDeadline?.()
    if (!this.attempts.delete(attempt.id)) return
    const inputBlob = blobIdOf(attempt.assignment.input)
    if (inputBlob !== undefined) this.options.swarm.releaseInput(inputBlob)
    this.options.send({ type: 'ended', attempt: attempt.id, outcome: this.report(attempt, outcome) })
  }

  private report(attempt: Attempt, outcome: SlotOutcome): Outcome {
    if (outcome.kind === 'cancelled' && attempt.timedOut) {
      const summary = `It ran past its time limit of ${attempt.timeLimitMs} ms. Raise taskTimeoutMs, or use more partitions.`
      return { kind: 'failure', failure: { kind: 'timeout', summary } }
    }
    if (outcome.kind !== 'success') return outcome
    const { payload, blob } = parcelOf(outcome.result, this.options.environment.sha256)
    // Equal results share one blob, since the coordinator pulls it only once.
    if (blob) this.results.set(attempt.id, this.resultBlob(blob.id) ?? blob)
    return { kind: 'success', result: payload }
  }
}
