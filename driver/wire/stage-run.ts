import type { Blob } from '../../protocol/blobs/blob.js'
import type { Parcel } from '../../protocol/blobs/payload.js'
import type { EmberswarmError } from '../../protocol/errors.js'
import type { FromDriver, StageFailed, StageSpec, TaskConsole } from '../../protocol/messages/driver.js'
import type { Payload } from '../../protocol/messages/fields.js'
import type { BlobExchange } from './blob-exchange.js'
import { Ledger } from './ledger.js'

export interface StageEvents {
  /** Once for each partition, in order. */
  result(bytes: Uint8Array): void
  /** A task has committed, or the cluster has changed. */
  progressed(): void
  console(output: TaskConsole): void
  /** The receiver must close the stage. */
  failed(failure: StageFailed | EmberswarmError): void
}

export interface StageHost {
  readonly blobs: BlobExchange
  /** Does nothing while there is no connection. */
  send(message: FromDriver): void
  closed(stage: number): void
}

interface OpenTask {
  input: Parcel | undefined
  /** Set while its result is being pulled. */
  stopPulling?: () => void
}

/** A stage, at its driver. It knows all that is unfinished, so a coordinator that forgot can be told again. */
export class StageRun {
  readonly ledger: Ledger<Uint8Array>
  readonly openTasks = new Map<number, OpenTask>()
  /** Of the inputs of open tasks. */
  openBytes = 0
  added = 0
  private isClosed = false

  /** `sharedBlobs` are those that `spec` names. */
  constructor(
    private readonly number: number,
    private readonly spec: StageSpec,
    private readonly sharedBlobs: Blob[],
    private readonly host: StageHost,
    readonly events: StageEvents,
  ) {
    this.ledger = new Ledger((bytes) => this.isClosed || events.result(bytes))
    for (const blob of sharedBlobs) host.blobs.serve(blob, this)
  }

  /** Call it at the start, and for each new connection. */
  submit(): void {
    this.host.send({ type: 'open-stage', stage: this.number, spec: this.spec })
    for (const [partition, task] of this.openTasks) this.submitTask(partition, task)
  }

  /** Adds the task for the next partition. */
  add(input: Parcel | undefined): void {
    const task: OpenTask = { input }
    if (input?.blob) this.host.blobs.serve(input.blob, task)
    this.openBytes += sizeOf(input)
    this.openTasks.set(this.added, task)
    this.submitTask(this.added++, task)
  }

  committed(partition: number, { content }: Payload): void {
    const task = this.openTasks.get(partition)
    if (typeof content !== 'string') this.settle(partition, content)
    else if (task && !task.stopPulling) {
      task.stopPulling = this.host.blobs.pull(content, (bytes) => {
        this.host.send({ type: 'result-taken', stage: this.number, partition })
        this.settle(partition, bytes)
      })
    }
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.host.send({ type: 'close-stage', stage: this.number })
    this.host.closed(this.number)
    for (const partition of this.openTasks.keys()) this.forget(partition)
    for (const blob of this.sharedBlobs) this.host.blobs.stopServing(blob.id, this)
  }

  private submitTask(partition: number, task: OpenTask): void {
    task.stopPulling = undefined
    this.host.send({ type: 'add-task', stage: this.number, partition, input: task.input?.payload })
  }

  private settle(partition: number, bytes: Uint8Array): void {
    if (partition >= this.added) return
    this.forget(partition)
    this.ledger.commit(partition, bytes)
    if (!this.isClosed) this.events.progressed()
  }

  private forget(partition: number): void {
    const task = this.openTasks.get(partition)
    if (!task) return
    this.openTasks.delete(partition)
    this.openBytes -= sizeOf(task.input)
    task.stopPulling?.()
    if (task.input?.blob) this.host.blobs.stopServing(task.input.blob.id, task)
  }
}

function sizeOf(input: Parcel | undefined): number {
  return input?.blob?.manifest.bytes ?? input?.payload.content.length ?? 0
}
