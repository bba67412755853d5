import { type Clock, coalesce } from '../base/clock.js'
import { violation } from '../base/errors.js'
import { MAX_OPEN_REQUESTS } from '../protocol/limits.js'
import type { BlockMessage } from '../protocol/messages/blocks.js'
import type { Blob } from './blob.js'
import { DelayFloor, SendWindow } from './send-window.js'

export interface BlockRef {
  blob: Blob
  index: number
  /** When the request for the block came. Absent for a pushed block. */
  queuedAtMs?: number
}

interface Flight {
  outlet: Outlet
  /** Absent for a probe. */
  block: BlockRef | undefined
  bytes: number
  sentAtMs: number
  answered?(): void
}

/** The sending side of one link. */
export class Outlet {
  /** Requested blocks. A block that the sender itself still lacks waits here until it arrives. */
  queue: BlockRef[] = []
  /** Blocks and probes that await a credit. Oldest first, as credits come back in order. */
  readonly flights: Flight[] = []
  readonly floor = new DelayFloor()
  /** The receiver has owed a credit for too long, and gets no block until every credit is back. */
  overdue = false

  constructor(readonly send: (message: BlockMessage) => void) {}
}

export interface UplinkOptions {
  maxBytesPerSecond?: number
  /** Names a block to send unasked. */
  nextPush?(): { outlet: Outlet; block: BlockRef } | undefined
  /** Whether a requested block goes before the others. */
  isUrgent?(block: BlockRef): boolean
}

const MIN_OVERDUE_MS = 1000
const WAKE_MS = 20

/**
 * Paces all the blocks that one party's `BlockLink`s send, since the links share one wire. Blocks wait here, where
 * they hold up no other message and can still be withdrawn. A sent block uses up credit until its receiver has it.
 */
export class Uplink {
  sentBytes = 0
  private readonly window = new SendWindow()
  /** Outlets with requested blocks, in the order of their turns. */
  private readonly waiting = new Set<Outlet>()
  /** The flights that count against the window, oldest first. */
  private readonly flights = new Set<Flight>()
  private flyingBytes = 0
  private roundTripMs = 0
  private nextAllowedMs = 0
  private pushesFirst = false
  private readonly pumpSoon: () => void
  private readonly pumpLater: () => void

  constructor(
    private readonly clock: Clock,
    private readonly options: UplinkOptions = {},
  ) {
    this.pumpSoon = coalesce(clock, () => this.pump(), WAKE_MS)
    this.pumpLater = coalesce(clock, () => this.pump(), MIN_OVERDUE_MS / 4)
  }

  offer(outlet: Outlet, block: BlockRef): void {
    if (outlet.queue.push(block) > MAX_OPEN_REQUESTS) throw violation(`It opened over ${MAX_OPEN_REQUESTS} requests.`)
    this.waiting.add(outlet)
    this.pump()
  }

  withdraw(outlet: Outlet, blobId: string, index: number): void {
    outlet.queue = outlet.queue.filter((block) => block.index !== index || block.blob.id !== blobId)
  }

  /** Measures the trip to a receiver with no block in the way. `answered` is not called if the receiver leaves. */
  probe(outlet: Outlet, padding?: Uint8Array, answered?: () => void): void {
    outlet.flights.push({ outlet, block: undefined, bytes: 0, sentAtMs: this.clock.now(), answered })
    outlet.send({ type: 'probe', ...(padding && { padding }) })
  }

  /** Takes a credit back, and returns the block that the credit confirms. */
  credit(outlet: Outlet, receivedAtMs: number): BlockRef | undefined {
    const flight = outlet.flights.shift()
    if (!flight) throw violation('It confirmed a block that was never sent.')
    const nowMs = this.clock.now()
    const delayMs = outlet.floor.excessOf(receivedAtMs - flight.sentAtMs, nowMs)
    if (flight.block) {
      this.roundTripMs += (Math.min(nowMs - flight.sentAtMs, this.overdueMs) - this.roundTripMs) / 4
      this.window.delivered(flight.bytes, delayMs, this.flyingBytes >= this.window.bytes, nowMs)
    }
    if (outlet.flights.length === 0) outlet.overdue = false
    this.land(flight)
    this.pump()
    flight.answered?.()
    return flight.block
  }

  /** Declines every request for a blob that is going away. */
  forget(blob: Blob): void {
    for (const outlet of this.waiting) {
      for (const { index } of outlet.queue.filter((block) => block.blob === blob)) {
        outlet.send({ type: 'decline', blob: blob.id, index })
      }
      outlet.queue = outlet.queue.filter((block) => block.blob !== blob)
    }
  }

  close(outlet: Outlet): void {
    this.waiting.delete(outlet)
    for (const flight of outlet.flights) this.land(flight)
    this.pumpSoon()
  }

  /** Sends as many blocks as the window and the rate cap allow. Call whenever there may be more to send. */
  pump(): void {
    const nowMs = this.clock.now()
    for (const flight of this.flights) {
      if (nowMs - flight.sentAtMs < this.overdueMs) break
      flight.outlet.overdue = true
      this.land(flight)
    }
    while (this.flyingBytes < this.window.bytes && nowMs >= this.nextAllowedMs) {
      this.pushesFirst = !this.pushesFirst
      const next = (this.pushesFirst && this.options.nextPush?.()) || this.nextRequested() || this.options.nextPush?.()
      if (!next) return
      this.launch(next.outlet, next.block, nowMs)
    }
    if (nowMs < this.nextAllowedMs) this.pumpSoon()
    else this.pumpLater()
  }

  private get overdueMs(): number {
    return Math.max(MIN_OVERDUE_MS, 4 * this.roundTripMs)
  }

  private nextRequested(): { outlet: Outlet; block: BlockRef } | undefined {
    const { isUrgent } = this.options
    return (isUrgent && this.takeRequested(isUrgent)) || this.takeRequested(({ blob, index }) => blob.has(index))
  }

  private takeRequested(accepts: (block: BlockRef) => boolean): { outlet: Outlet; block: BlockRef } | undefined {
    for (const outlet of this.waiting) {
      if (outlet.queue.length === 0) this.waiting.delete(outlet)
      const position = outlet.overdue ? -1 : outlet.queue.findIndex(accepts)
      if (position < 0) continue
      this.waiting.delete(outlet)
      this.waiting.add(outlet)
      return { outlet, block: outlet.queue.splice(position, 1)[0] as BlockRef }
    }
    return undefined
  }

  private launch(outlet: Outlet, block: BlockRef, nowMs: number): void {
    const { data, proof } = block.blob.block(block.index)
    const flight = { outlet, block, bytes: data.length, sentAtMs: nowMs }
    outlet.flights.push(flight)
    this.flights.add(flight)
    this.flyingBytes += data.length
    this.sentBytes += data.length
    const { maxBytesPerSecond } = this.options
    if (maxBytesPerSecond) {
      this.nextAllowedMs = Math.max(this.nextAllowedMs, nowMs - 2 * WAKE_MS) + (1000 * data.length) / maxBytesPerSecond
    }
    outlet.send({
      type: 'block',
      blob: block.blob.id,
      index: block.index,
      data,
      proof,
      queuedAtMs: block.queuedAtMs ?? nowMs,
    })
  }

  private land(flight: Flight): void {
    if (this.flights.delete(flight)) this.flyingBytes -= flight.bytes
  }
}
