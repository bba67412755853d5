import type { Environment } from '../../base/environment.js'
import { tryTo } from '../../base/errors.js'
import { MIB } from '../../base/units.js'
import { Blob } from '../../blobs/blob.js'
import { applyDifference } from '../../blobs/difference.js'
import { chunksOf, type MaybeAsyncInflate, placePlanes } from '../../blobs/packing.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { Difference } from '../../protocol/messages/fields.js'
import type { Transfers } from './transfers.js'

interface Rebuild {
  readonly difference: Difference
  /** Taken at the start, since the driver may let go of the base at any time. */
  readonly base: Uint8Array
  hasBegun: boolean
}

/** Each step yields how many bytes it has worked through, or what the next must wait for. */
type Steps<Result> = Generator<number | Promise<unknown>, Result>

/** The peer must go on trading blocks and sending heartbeats, so it works through only so much in one turn. */
const BYTES_PER_TURN = 4 * MIB

/** Makes blobs from a base and a difference. A blob that does not come out with its id is fetched whole instead. */
export class Rebuilds {
  private readonly byId = new Map<BlobId, Rebuild>()

  constructor(
    private readonly environment: Environment,
    private readonly inflate: MaybeAsyncInflate,
    private readonly transfers: Transfers,
  ) {}

  start(id: BlobId, difference: Difference): void {
    const base = this.transfers.findWhole(difference.base.content)
    if (!base || this.transfers.findWhole(id)) this.transfers.fetchAfterAll(id)
    else this.byId.set(id, { difference, base, hasBegun: false })
    this.beginReady()
  }

  /** To be called when a blob is complete, since it may be a difference. */
  beginReady(): void {
    for (const [id, rebuild] of this.byId) {
      const difference = rebuild.hasBegun ? undefined : this.transfers.bytesOf(rebuild.difference.content)
      if (!difference) continue
      rebuild.hasBegun = true
      const steps = this.stepsOf(id, rebuild, difference)
      this.environment.clock.soon(() => this.proceed(id, rebuild, steps))
    }
  }

  /** The blob is no longer needed. It may be one that is being made, or a difference that another is waiting for. */
  release(released: BlobId): void {
    this.byId.delete(released)
    for (const [id, { difference, hasBegun }] of this.byId) {
      if (difference.content === released && !hasBegun) this.finish(id, undefined)
    }
  }

  close(): void {
    this.byId.clear()
  }

  private proceed(id: BlobId, rebuild: Rebuild, steps: Steps<Blob>): void {
    const isWanted = (): boolean => this.byId.get(id) === rebuild
    const goOn = (): void => this.proceed(id, rebuild, steps)
    if (!isWanted()) return
    for (let bytes = 0; bytes < BYTES_PER_TURN; ) {
      const step = tryTo(() => steps.next())
      if (!step || step.done) {
        this.finish(id, step?.value)
        return
      }
      if (typeof step.value !== 'number') {
        step.value.then(goOn, () => isWanted() && this.finish(id, undefined))
        return
      }
      // A step of no bytes takes time too.
      bytes += step.value + 1
    }
    this.environment.clock.soon(goOn)
  }

  private finish(id: BlobId, blob: Blob | undefined): void {
    this.byId.delete(id)
    if (blob?.id === id) this.transfers.install(blob)
    else this.transfers.fetchAfterAll(id)
  }

  private *stepsOf(id: BlobId, { base, difference }: Rebuild, differenceBytes: Uint8Array): Steps<Blob> {
    const { bytes, blockBytes } = manifestOf(id)
    const target = new Uint8Array(bytes)
    const plainBase = yield* this.unpacking(base, difference.base.inflatedBytes)
    yield* applyDifference(plainBase, yield* this.unpacking(differenceBytes, difference.inflatedBytes), target)
    return yield* Blob.hashing(target, this.environment.sha256, blockBytes)
  }

  private *unpacking(bytes: Uint8Array, inflatedBytes: number | undefined): Steps<Uint8Array> {
    if (inflatedBytes === undefined) return bytes
    const plain = new Uint8Array(inflatedBytes)
    for (const [{ stride, data }, place] of chunksOf(bytes, plain)) {
      const planes = stride === 0 ? data : this.inflate(data, place.length)
      const put = (inflated: Uint8Array): void => placePlanes(inflated, stride, place)
      if (planes instanceof Promise) yield planes.then(put)
      else put(planes)
      yield place.length
    }
    return plain
  }
}
