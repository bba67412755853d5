import type { Clock } from '../base/clock.js'
import { getOrCreate } from '../base/collections.js'
import type { BlobId } from '../protocol/blob-id.js'
import { MAX_OPEN_REQUESTS } from '../protocol/limits.js'
import type { BlockData, BlockMessage } from '../protocol/messages/blocks.js'
import { DelayFloor } from './send-window.js'

/** How long a request may wait at the block's sender. Any longer, and another sender could have served the block. */
const TARGET_WAIT_MS = 100
const MIN_WINDOW = 1
const INITIAL_WINDOW = 2

/**
 * The block requests that are open on one `BlockLink`. Downloaders check `hasRoomFor`, then `ask`. The window grows
 * while answers come within a round trip plus the target wait, and shrinks otherwise.
 * So the window settles at the link's rate times that sum.
 */
export class Requests {
  /** The smoothed time from a request to its block. */
  latencyMs = 0
  answers = 0
  private readonly askedAtMs = new Map<BlobId, Map<number, number>>()
  private readonly floor = new DelayFloor()
  private window = INITIAL_WINDOW
  private open = 0

  constructor(
    private readonly send: (message: BlockMessage) => void,
    private readonly clock: Clock,
  ) {}

  get count(): number {
    return this.open
  }

  /** Each blob may have one request open even when the window is full, so that a stuck blob holds up no other blob. */
  hasRoomFor(blob: BlobId): boolean {
    return this.open + 1 <= this.window || (!this.askedAtMs.has(blob) && this.open < MAX_OPEN_REQUESTS)
  }

  /** The blocks of a blob that are asked for, each with the time of asking. */
  openFor(blob: BlobId): ReadonlyMap<number, number> | undefined {
    return this.askedAtMs.get(blob)
  }

  ask(blob: BlobId, index: number): void {
    getOrCreate(this.askedAtMs, blob, () => new Map<number, number>()).set(index, this.clock.now())
    this.open++
    this.send({ type: 'request', blob, index })
  }

  /** Returns whether the request was open. */
  withdraw(blob: BlobId, index: number): boolean {
    if (this.close(blob, index) === undefined) return false
    this.send({ type: 'withdraw', blob, index })
    return true
  }

  withdrawAll(blob: BlobId): void {
    for (const index of this.askedAtMs.get(blob)?.keys() ?? []) this.withdraw(blob, index)
  }

  /** Returns whether the request was open. */
  answered({ blob, index, queuedAtMs }: BlockData): boolean {
    const wasFull = this.open + 1 > this.window
    const askedAtMs = this.close(blob, index)
    if (askedAtMs === undefined) return false
    this.answers++
    const nowMs = this.clock.now()
    const latencyMs = nowMs - askedAtMs
    this.latencyMs += (latencyMs - this.latencyMs) / (this.latencyMs === 0 ? 1 : 4)
    // The request's own trip is left out: a queue on this side's uplink says nothing about the sender.
    if (this.floor.excessOf(nowMs - queuedAtMs, nowMs) > TARGET_WAIT_MS)
      this.window = Math.max(MIN_WINDOW, this.window - 0.5)
    else if (wasFull) this.window = Math.min(MAX_OPEN_REQUESTS / 2, this.window + 1)
    return true
  }

  /** Returns the time of asking, if the request was open. */
  close(blob: BlobId, index: number): number | undefined {
    const ofBlob = this.askedAtMs.get(blob)
    const askedAtMs = ofBlob?.get(index)
    if (ofBlob?.delete(index)) this.open--
    if (ofBlob?.size === 0) this.askedAtMs.delete(blob)
    return askedAtMs
  }
}
