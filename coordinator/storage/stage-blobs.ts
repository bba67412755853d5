import { getOrCreate } from '../../base/collections.js'
import { blobIdOf } from '../../blobs/payload.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Success } from '../../protocol/messages/peer.js'
import type { Peer } from '../members.js'
import type { Attempt, Claim, Stage, Task } from '../scheduling/model.js'
import type { Tracker } from '../swarm/tracker.js'
import { IncomingResults } from './incoming-results.js'
import type { Outputs } from './outputs.js'
import { StageInputs } from './stage-inputs.js'
import type { BlobStore } from './store.js'

function sharedBlobsOf({ code, broadcasts }: StageSpec): BlobId[] {
  return [code, ...broadcasts, ...broadcasts.map(({ difference }) => difference)].flatMap(
    (payload) => blobIdOf(payload) ?? [],
  )
}

/** Holds, for the dispatcher, the blobs of open stages: code, broadcasts, and the tasks' inputs and results. */
export class StageBlobs {
  readonly incoming: IncomingResults
  /** Committed results that their driver has yet to pull, by partition. Each entry owns its blob. */
  private readonly outgoing = new Map<Stage, Map<number, { id: BlobId }>>()
  private readonly inputs = new WeakMap<Stage, StageInputs>()

  constructor(
    private readonly store: BlobStore,
    private readonly tracker: Tracker,
    private readonly outputs: Outputs,
  ) {
    this.incoming = new IncomingResults(store)
  }

  open(stage: Stage): void {
    this.outgoing.set(stage, new Map())
    for (const id of sharedBlobsOf(stage.spec)) this.tracker.share(id, stage, stage.queue.driver.downloads)
  }

  /** The partitions whose results the driver has yet to pull. */
  untakenResultsOf(stage: Stage): ReadonlyMap<number, unknown> {
    return this.outgoing.get(stage) ?? new Map()
  }

  inputsOf(stage: Stage): StageInputs {
    return getOrCreate(this.inputs, stage, () => new StageInputs(this.outputs, this.tracker.mesh))
  }

  deliverShared({ spec }: Stage, peer: Peer): void {
    const code = blobIdOf(spec.code)
    if (code !== undefined) this.tracker.deliver(code, peer)
    for (const { content, difference } of spec.broadcasts) this.tracker.deliver(content, peer, difference)
  }

  holdInput(task: Task): void {
    const id = blobIdOf(task.data.input)
    if (id === undefined) return
    this.store.hold(id, task, task.stage.queue.driver.downloads)
    this.store.want(id)
  }

  releaseInput(task: Task): void {
    const id = blobIdOf(task.data.input)
    if (id !== undefined) this.store.release(id, task)
  }

  /** The blobs that the coordinator needs before a success counts, or none if it has them all. */
  missingFor({ task, load }: Attempt, { result, output }: Success): Omit<Claim, 'success' | 'digest'> {
    const isCopied = output !== undefined && (task.copyOutput || !this.hasRoomFor(load.peer, output.blob))
    const needed = [blobIdOf(result), isCopied ? output.blob : undefined].filter((id) => id !== undefined)
    const missingBlobs = needed.every((id) => this.store.isComplete(id)) ? [] : needed
    const waitingBytes = missingBlobs.reduce((total, id) => total + manifestOf(id).bytes, 0)
    return { missingBlobs, waitingBytes, roomBytes: this.roomOf(load.peer) }
  }

  /** Keeps a committed attempt's result for its driver, and its output for later tasks. */
  keep({ task: { stage, partition }, load: { peer } }: Attempt, { result, output }: Success): void {
    const id = blobIdOf(result)
    if (id !== undefined) {
      const owner = { id }
      this.store.hold(id, owner)
      this.outgoing.get(stage)?.set(partition, owner)
    }
    if (!output) return
    const isKeptByPeer = this.hasRoomFor(peer, output.blob) || !this.store.isComplete(output.blob)
    this.outputs.add(stage.queue.driver, stage.spec.outputGroup as number, output, isKeptByPeer ? peer : undefined)
  }

  resultTaken(stage: Stage, partition: number): void {
    const result = this.outgoing.get(stage)?.get(partition)
    this.outgoing.get(stage)?.delete(partition)
    if (result) this.store.release(result.id, result)
  }

  close(stage: Stage, keepBlobs: boolean): void {
    for (const id of sharedBlobsOf(stage.spec)) this.tracker.release(id, stage, keepBlobs)
    for (const result of this.outgoing.get(stage)?.values() ?? []) this.store.release(result.id, result)
    this.outgoing.delete(stage)
    this.inputs.delete(stage)
  }

  private hasRoomFor(peer: Peer, output: BlobId): boolean {
    return manifestOf(output).bytes <= this.roomOf(peer)
  }

  private roomOf(peer: Peer): number {
    return Math.max(0, peer.cacheBytes - this.outputs.bytesKeptBy(peer))
  }
}
