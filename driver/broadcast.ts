import { inspect } from 'node:util'
import { EmberswarmError } from '../base/errors.js'
import { formatBytes } from '../base/text.js'
import { MIB } from '../base/units.js'
import { Blob } from '../blobs/blob.js'
import { FIRST_INTERNAL_BROADCAST, MAX_BLOCKS } from '../protocol/limits.js'
import { registrations } from '../task/accumulators/accumulator.js'
import { wayOutThrough } from './closures/advice.js'
import { compress, unpacked } from './compression.js'
import type { DriverCore } from './core.js'
import { decoderFor, type EncodedData, encodeData, handles } from './references.js'
import { digestOf } from './resume/digests.js'
import { positionsOf, renumbered } from './resume/renumbering.js'
import type { Attachment, PreparedBroadcast } from './wire/attachment.js'
import { Lease } from './wire/lease.js'

export interface BroadcastStats {
  /** The size as sent, after any compression. */
  bytes: number
  blocks: number
  /** Peers that hold the whole value. */
  holders: number
  /** Block bytes that peers received, by source. A peer's bytes are counted once it has the whole value. */
  bytesFromCoordinator: number
  bytesFromPeers: number
}

/** A read-only value that each peer downloads once. Capture the handle in a task, and read `value` there. */
export interface Broadcast<T> {
  readonly id: number
  /**
   * The value as it was when it was broadcast. Writing to it throws, except to a typed array.
   * @throws EmberswarmError after `destroy`.
   */
  readonly value: T
  /** Drops the peers' copies, until an action needs the value again. With `blocking`, waits for the peers. */
  unpersist(blocking?: boolean): Promise<void>
  /** Drops every copy for good. An action that is running keeps its own copy to the end. */
  destroy(blocking?: boolean): Promise<void>
  stats(): Promise<BroadcastStats>
  toString(): string
}

/** On one machine, compressing a larger value takes longer than sending it. */
const MAX_LOCAL_COMPRESSION_BYTES = 4 * MIB

let internalBroadcasts = 0

/** @internal */
export function newInternalBroadcastId(): number {
  return FIRST_INTERNAL_BROADCAST + internalBroadcasts++
}

/** @internal */
export async function prepareBroadcast(
  core: DriverCore,
  id: number,
  bytes: Uint8Array,
  blockBytes?: number,
): Promise<PreparedBroadcast> {
  const compresses = core.settings.compress ?? (!core.isLocal || bytes.length <= MAX_LOCAL_COMPRESSION_BYTES)
  const packed = await (compresses ? compress(bytes) : unpacked(bytes))
  const blob = Blob.of(packed.bytes, core.environment.sha256, blockBytes)
  return { blob, ref: { id, content: blob.id, inflatedBytes: packed.inflatedBytes } }
}

/** @internal The snapshot behind a broadcast's handle. Each stage that captures the handle gets an attachment here. */
export class BroadcastState {
  private data: EncodedData | undefined
  private decoded: { value: unknown } | undefined
  private prepared: Promise<PreparedBroadcast> | undefined
  private destroyedAt = ''
  readonly lease: Lease
  /** Of the value, in a context that resumes, once a plan has captured the handle. */
  digest: string | undefined

  constructor(
    readonly core: DriverCore,
    readonly id: number,
    value: unknown,
  ) {
    this.lease = new Lease(core.connection, id)
    this.data = encodeData(value, 'the broadcast value', { wayOutThrough })
    if (this.data.needs.some((need) => registrations.has(need as never))) {
      throw new EmberswarmError(
        'cannot-travel',
        'A broadcast is read-only, so it cannot hold an accumulator. Use the accumulator in the task itself.',
      )
    }
    const { blockBytes } = core.settings
    if (blockBytes !== undefined && this.data.bytes.length > blockBytes * MAX_BLOCKS) {
      const sizes = `${formatBytes(this.data.bytes.length)} in blocks of ${formatBytes(blockBytes)}`
      throw new EmberswarmError(
        'too-large',
        `Cannot broadcast ${sizes}: the limit is ${MAX_BLOCKS} blocks. Raise broadcast.blockSize, or leave it out.`,
      )
    }
  }

  get isDestroyed(): boolean {
    return this.data === undefined
  }

  get destroyedMessage(): string {
    return `Broadcast(${this.id}) cannot be used: it was destroyed at ${this.destroyedAt}. Use unpersist() to free the peers' memory and keep the value.`
  }

  snapshot(): EncodedData {
    if (this.data) return this.data
    throw new EmberswarmError('destroyed', this.destroyedMessage)
  }

  value(): unknown {
    const { bytes, needs } = this.snapshot()
    this.decoded ??= { value: decoderFor(needs, { readOnly: true })(bytes) }
    return this.decoded.value
  }

  prepare(): Promise<PreparedBroadcast> {
    const { bytes } = this.snapshot()
    this.prepared ??= prepareBroadcast(this.core, this.id, bytes, this.core.settings.blockBytes)
    return this.prepared
  }

  /** The attachment outlives `destroy`, for a running action and for cached data that may have to be made again. */
  attach(): Attachment {
    const prepared = this.prepare()
    const { bytes, needs } = this.snapshot()
    if (this.core.resume) this.digest ??= digestOf([needs.length > 0 ? renumbered(bytes, positionsOf(needs)) : bytes])
    return { lease: this.lease, prepare: () => prepared, isSpent: () => this.isDestroyed }
  }

  destroy(site: string): void {
    this.destroyedAt = site
    this.data = undefined
    this.decoded = undefined
    this.prepared = undefined
  }
}

const states = new WeakMap<object, BroadcastState>()
const unreachable = new FinalizationRegistry<Lease>((lease) => lease.release(true))

/** @internal */
export function broadcastStateOf(handle: object): BroadcastState | undefined {
  return states.get(handle)
}

/** @internal */
export class BroadcastHandle<T> implements Broadcast<T> {
  readonly id: number
  readonly #state: BroadcastState

  constructor(state: BroadcastState) {
    this.id = state.id
    this.#state = state
    states.set(this, state)
    handles.add(this)
    unreachable.register(this, state.lease)
  }

  get value(): T {
    return this.#state.value() as T
  }

  unpersist(blocking = false): Promise<void> {
    this.#state.snapshot()
    return this.#release(blocking)
  }

  destroy(blocking = false): Promise<void> {
    this.#state.snapshot()
    this.#state.destroy(callerOf(this.destroy))
    return this.#release(blocking)
  }

  async stats(): Promise<BroadcastStats> {
    const { bytes, blocks } = (await this.#state.prepare()).blob.manifest
    return { bytes, blocks, ...(await this.#state.core.spreadOf(this.id)) }
  }

  toString(): string {
    return `Broadcast(${this.id})`
  }

  [inspect.custom](): string {
    return this.toString()
  }

  async #release(blocking: boolean): Promise<void> {
    this.#state.lease.release(this.#state.isDestroyed)
    if (blocking) await this.#state.core.syncPeers()
  }
}

function callerOf(callee: (...args: never[]) => unknown): string {
  const holder = { stack: '' }
  Error.captureStackTrace(holder, callee)
  return /\(?([^(\n]*:\d+:\d+)\)?$/m.exec(holder.stack)?.[1]?.replace(/^\s*at (async )?/, '') ?? 'an unknown place'
}
