import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import type {
  Committed,
  ConsoleMessage,
  FromDriver,
  OutputName,
  StageSpec,
  TaskFailed,
} from '../../protocol/messages/driver.js'
import type { Payload } from '../../protocol/messages/fields.js'
import { packSlices, type Slice } from '../../protocol/slices.js'
import type { DriverBlobs } from './driver-blobs.js'
import type { Outbox } from './outbox.js'

export interface SubmissionHost {
  readonly blobs: DriverBlobs
  readonly outbox: Outbox
  /** Does nothing while there is no connection. */
  send(message: FromDriver): void
  /** A task has its result. */
  progressed(): void
  closed(stage: number): void
}

/** About what a task takes in its message, and what the name of an output does. */
const ENTRY_BYTES = 100

/** A slice, before its output has a number. */
export interface OutputRange {
  blob: BlobId
  offset: number
  bytes: number
}

export interface TaskOrder {
  place?: Uint8Array
  /** If it names a blob, that must be served until the task is settled or the submission closes. */
  input?: Payload
  slices?: OutputRange[]
  copyOutput?: boolean
  /** Whether the settlement brings the output's bytes. Only with `copyOutput`. */
  pullsOutput?: boolean
}

/** A task's one result, its last failure, or the outputs that it would have read and nobody has. */
export type Settlement = Success | { failed: TaskFailed } | { lost: BlobId[] }

export interface Success {
  result: Uint8Array
  output: BlobId | undefined
  outputBytes?: Uint8Array
  peer: string
  holder?: string
}

interface OpenTask {
  order: TaskOrder
  settled(settlement: Settlement): void
  /** Set while the task's result is being pulled. */
  stopPulling?: () => void
}

/**
 * A stage while it is open at the coordinator. A `StageRunner` adds tasks, and gets each task's settlement back.
 * The submission keeps every unfinished task, so a coordinator that forgot them can be told again.
 */
export class Submission {
  committedTasks = 0
  /** The coordinator's latest estimate. */
  leftMs: number | undefined
  private readonly openTasks = new Map<number, OpenTask>()
  /** The outputs that were named on the present connection. */
  private readonly outputNumbers = new Map<BlobId, number>()

  /** `sharedBlobs` are the blobs of the code and the broadcasts that `spec` names. */
  constructor(
    private readonly id: number,
    private readonly spec: StageSpec,
    private readonly sharedBlobs: Blob[],
    private readonly host: SubmissionHost,
    readonly print: (message: ConsoleMessage) => void,
  ) {
    for (const blob of sharedBlobs) host.blobs.serve(blob, this)
  }

  /** Call at the start, and for each new connection. */
  submit(): void {
    this.outputNumbers.clear()
    this.host.send({ type: 'open-stage', stage: this.id, spec: this.spec, committed: this.committedTasks })
    for (const [partition, task] of this.openTasks) this.submitTask(partition, task)
  }

  /** `settled` is called once, unless the submission closes first. The partition may run again only after that call. */
  run(partition: number, order: TaskOrder, settled: OpenTask['settled']): void {
    const task: OpenTask = { order, settled }
    this.openTasks.set(partition, task)
    this.submitTask(partition, task)
  }

  /** Counts a task that needs no run, so that the coordinator can tell how far the stage is. */
  skip(): void {
    this.committedTasks++
    this.host.send({ type: 'skip-task', stage: this.id })
  }

  committed({ partition, peer, holder, output, result: { content } }: Committed): void {
    const task = this.openTasks.get(partition)
    if (!task || task.stopPulling) return
    const succeed = (result: Uint8Array): void => {
      const success = { result, output, peer, holder }
      if (!output || !task.order.pullsOutput) this.settle(partition, success)
      else
        task.stopPulling = this.host.blobs.pull(output, (outputBytes) =>
          this.settle(partition, { ...success, outputBytes }),
        )
    }
    if (typeof content !== 'string') succeed(content)
    else {
      task.stopPulling = this.host.blobs.pull(content, (result) => {
        this.host.send({ type: 'result-taken', stage: this.id, partition })
        succeed(result)
      })
    }
  }

  failed(report: TaskFailed): void {
    this.settle(report.partition, { failed: report })
  }

  inputLost(partition: number, lost: BlobId[]): void {
    this.settle(partition, { lost })
  }

  /** Closes the submission, after `successor` has taken on its open tasks. */
  handOver(successor: Submission): void {
    for (const [partition, { order, settled }] of this.openTasks) successor.run(partition, order, settled)
    this.close()
  }

  /** Call only once. */
  close(): void {
    this.host.send({ type: 'close-stage', stage: this.id })
    this.host.closed(this.id)
    this.host.outbox.remove(this.openTasks.values())
    for (const [partition, task] of this.openTasks) this.forget(partition, task)
    for (const blob of this.sharedBlobs) this.host.blobs.stopServing(blob.id, this)
  }

  private submitTask(partition: number, task: OpenTask): void {
    task.stopPulling = undefined
    this.host.outbox.add(task, () => {
      const { slices: ranges, pullsOutput: _, ...rest } = task.order
      const named = ranges && this.nameOutputs(ranges)
      this.host.send({ type: 'add-task', stage: this.id, partition, ...rest, ...named })
      const parts = [rest.place, rest.input?.content, named?.slices]
      return parts.reduce(
        (bytes, part) => bytes + (part?.length ?? 0),
        ENTRY_BYTES * (1 + (named?.outputs?.length ?? 0)),
      )
    })
  }

  private nameOutputs(ranges: OutputRange[]): { slices: Uint8Array; outputs?: OutputName[] } {
    const outputs: OutputName[] = []
    const slices = ranges.map(({ blob, offset, bytes }): Slice => {
      let output = this.outputNumbers.get(blob)
      if (output === undefined) {
        output = this.outputNumbers.size
        this.outputNumbers.set(blob, output)
        outputs.push({ output, blob })
      }
      return { output, offset, bytes, isCarried: false }
    })
    return { slices: packSlices(slices), ...(outputs.length > 0 && { outputs }) }
  }

  private settle(partition: number, settlement: Settlement): void {
    const task = this.openTasks.get(partition)
    if (!task) return
    this.forget(partition, task)
    this.host.outbox.remove([task])
    if ('result' in settlement) {
      this.committedTasks++
      this.host.progressed()
    }
    task.settled(settlement)
  }

  private forget(partition: number, task: OpenTask): void {
    this.openTasks.delete(partition)
    task.stopPulling?.()
  }
}
