import { inspect } from 'node:util'
import { EmberswarmError } from '../base/errors.js'
import { formatBytes } from '../base/text.js'
import { MAX_BLOCKS } from '../protocol/limits.js'
import { registrations } from '../task/accumulators/accumulator.js'
import { AnyObject, checkOptions } from './check-options.js'
import { wayOutThrough } from './closures/advice.js'
import type { DriverCore } from './core.js'
import { decoderFor, type EncodedData, encodeData, handles } from './references.js'
import { digestOf } from './resume/digests.js'
import { positionsOf, renumbered } from './resume/renumbering.js'
import { prepareBroadcast, type Version } from './sending/preparation.js'
import type { Attachment, PreparedBroadcast } from './wire/attachment.js'
import { Lease } from './wire/lease.js'

export interface BroadcastStats {
  /** The size of the whole value as sent, after any compression. */
  bytes: number
  blocks: number
  /** Peers that hold the whole value. */
  holders: number
  /** Block bytes that peers received, by source. A peer's bytes are counted once it has the whole value. */
  bytesFromCoordinator: number
  bytesFromPeers: number
  /** The size of what peers that hold the base get in place of `bytes`. Absent where all get the whole value. */
  differenceBytes?: number
  /** `bytes` less `differenceBytes`, for each peer that has rebuilt the value. */
  bytesSaved: number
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

export interface BroadcastOptions {
  /** An earlier broadcast. Peers that hold it get only the difference. It may be destroyed straight after the call. */
  base?: Broadcast<unknown>
}

/** @internal The snapshot behind a broadcast's handle. Each stage that captures the handle gets an attachment here. */
export class BroadcastState {
  private data: EncodedData | undefined
  private decoded: { value: unknown } | undefined
  private version: Version | undefined
  /** The base, and the latest broadcast before it that an action has needed. Let go of once this one is out. */
  private bases: { version: Version; lease: Lease }[] = []
  private destroyedAt = ''
  readonly lease: Lease
  /** Of the value, in a context that resumes, once a plan has captured the handle. */
  digest: string | undefined

  constructor(
    readonly core: DriverCore,
    readonly id: number,
    value: unknown,
    base?: BroadcastState,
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
    this.version = { bytes: this.data.bytes, prepared: undefined }
    if (!base?.version) return
    this.bases = [
      { version: base.version, lease: base.lease },
      ...base.bases.filter(({ version }) => version.prepared).slice(0, 1),
    ]
    for (const { lease } of this.bases) this.lease.keep(lease)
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
    const version = this.version as Version
    const bases = this.bases.map((base) => base.version)
    version.prepared ??= prepareBroadcast(this.core, this.id, bytes, {
      blockBytes: this.core.settings.blockBytes,
      bases,
    })
    return version.prepared
  }

  /** The attachment outlives `destroy`, for a running action and for cached data that may have to be made again. */
  attach(): Attachment {
    const prepared = this.prepare()
    const { bytes, needs } = this.snapshot()
    if (this.core.resume) this.digest ??= digestOf([needs.length > 0 ? renumbered(bytes, positionsOf(needs)) : bytes])
    return {
      lease: this.lease,
      prepare: () => prepared,
      isSpent: () => this.isDestroyed,
      hasServed: () => this.letGoOfBases(),
    }
  }

  destroy(site: string): void {
    this.destroyedAt = site
    this.data = undefined
    this.decoded = undefined
    this.version = undefined
    this.bases = []
  }

  private letGoOfBases(): void {
    this.bases = []
    this.lease.letGoOfBases()
  }
}

const states = new WeakMap<object, BroadcastState>()
const unreachable = new FinalizationRegistry<Lease>((lease) => lease.release(true))

/** @internal */
export function broadcastStateOf(handle: object): BroadcastState | undefined {
  return states.get(handle)
}

/** @internal */
export function baseOf(core: DriverCore, options: BroadcastOptions): BroadcastState | undefined {
  // As a callback of an array's map(), broadcast() gets an index here.
  if (typeof options === 'number') return undefined
  checkOptions('broadcast()', options, { base: AnyObject })
  const base = options.base && states.get(options.base)
  if (options.base === undefined || base?.core === core) return base
  const given = base ? 'is a broadcast of another context' : 'is no broadcast'
  throw new EmberswarmError(
    'bad-argument',
    `The base of broadcast() ${given}. Pass what an earlier call of this context's broadcast() returned.`,
  )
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
    const { core } = this.#state
    this.#state.snapshot()
    const [whole, difference] = (await core.during(0, () => this.#state.prepare())).blobs
    const { bytes, blocks } = whole.manifest
    return {
      bytes,
      blocks,
      ...(await core.spreadOf(this.id)),
      ...(difference && { differenceBytes: difference.manifest.bytes }),
    }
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
