import { getOrCreate } from '../../base/collections.js'
import type { Sha256 } from '../../base/environment.js'
import { Blob } from '../../blobs/blob.js'
import { blockBytesFor, RESULT_BLOCK_BYTES } from '../../blobs/block-sizes.js'
import { parcelOf } from '../../blobs/payload.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_BLOCKS, MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { FromPeer, Success } from '../../protocol/messages/peer.js'
import type { SlotOutcome } from '../sandbox/sandbox.js'
import type { BlobCache } from './cache.js'

interface TaskBlob {
  readonly blob: Blob
  /** How many attempts made the blob and still await the coordinator's `drop-result`. Equal bytes are one blob. */
  attempts: number
  /** The blob is an output that later tasks will read. */
  isKept: boolean
}

/**
 * Takes from Attempts the blobs that this peer's tasks have made, and holds them for the BlobExchange to serve:
 * large results until they are pulled, and outputs until they are released.
 */
export class TaskBlobs {
  private readonly byId = new Map<BlobId, TaskBlob>()
  private readonly byAttempt = new Map<number, TaskBlob[]>()

  constructor(
    private readonly cache: BlobCache,
    private readonly sha256: Sha256,
    private readonly send: (message: FromPeer) => void,
    private readonly stopServing: (blob: Blob) => void,
  ) {}

  find(id: BlobId): Blob | undefined {
    return this.byId.get(id)?.blob
  }

  /** Finds only kept outputs, since neighbours may get no other blob that a task has made. */
  findOutput(id: BlobId): Blob | undefined {
    const taskBlob = this.byId.get(id)
    return taskBlob?.isKept ? taskBlob.blob : undefined
  }

  /** Returns the report for the coordinator. */
  add(attempt: number, { result, output }: Extract<SlotOutcome, { kind: 'success' }>): Success {
    const { payload, blob } = parcelOf(
      result,
      this.sha256,
      undefined,
      Math.max(RESULT_BLOCK_BYTES, blockBytesFor(result.length)),
    )
    if (blob) this.pin(attempt, blob)
    if (!output) return { kind: 'success', result: payload }
    const { bytes } = output
    const blockBytes = Math.max(output.blockBytes, Math.ceil(bytes.length / MAX_BLOCKS))
    const { id } = this.pin(attempt, Blob.of(bytes, this.sha256, blockBytes))
    return {
      kind: 'success',
      result: payload,
      output: { blob: id, content: bytes.length <= MAX_INLINE_BYTES ? bytes : undefined },
    }
  }

  dropResult(attempt: number): void {
    for (const taskBlob of this.byAttempt.get(attempt) ?? []) {
      taskBlob.attempts--
      this.cache.charge(-taskBlob.blob.manifest.bytes)
      this.dropIfUnused(taskBlob)
    }
    this.byAttempt.delete(attempt)
  }

  keepOutput(id: BlobId): void {
    const taskBlob = this.byId.get(id)
    const blob = taskBlob?.blob ?? this.cache.spare.get(id)
    if (!blob?.complete) this.send({ type: 'dropped', blob: id })
    else if (!taskBlob?.isKept) this.entryOf(this.cache.adopt(blob)).isKept = true
  }

  releaseOutput(id: BlobId, keep: boolean): void {
    const taskBlob = this.byId.get(id)
    if (!taskBlob?.isKept) return
    taskBlob.isKept = false
    // If an attempt has just made the output again, the coordinator may be about to count this peer as its holder.
    if (keep) this.send({ type: 'held', blob: id, bytesFromCoordinator: 0, bytesFromPeers: 0 })
    else if (taskBlob.attempts === 0) this.send({ type: 'dropped', blob: id })
    this.cache.giveBack(taskBlob.blob, keep)
    this.dropIfUnused(taskBlob)
  }

  /** Outputs stay in the cache, in case their jobs go on. */
  close(): void {
    for (const attempt of this.byAttempt.keys()) this.dropResult(attempt)
    for (const id of this.byId.keys()) this.releaseOutput(id, true)
  }

  private pin(attempt: number, blob: Blob): Blob {
    const taskBlob = this.entryOf(blob)
    taskBlob.attempts++
    this.cache.charge(blob.manifest.bytes)
    getOrCreate(this.byAttempt, attempt, (): TaskBlob[] => []).push(taskBlob)
    return blob
  }

  private entryOf(blob: Blob): TaskBlob {
    return getOrCreate(this.byId, blob.id, () => ({ blob, attempts: 0, isKept: false }))
  }

  private dropIfUnused({ blob, attempts, isKept }: TaskBlob): void {
    if (attempts > 0 || isKept) return
    this.byId.delete(blob.id)
    this.stopServing(blob)
  }
}
