import { KIB, MIB } from '../base/units.js'

/** How long a block may queue in the network. Every other message on that wire waits as long. */
const TARGET_QUEUE_MS = 60
const INITIAL_BYTES = 96 * KIB
const MIN_BYTES = 16 * KIB
const MAX_BYTES = 32 * MIB
/** A queue at this end delays every receiver, so taking the least of a few delays hides a single slow receiver. */
const FILTER_SAMPLES = 3

/** How many block bytes an `Uplink` may have on their way: enough to fill the wire, too few to build a queue. */
export class SendWindow {
  bytes = INITIAL_BYTES
  private readonly recentDelaysMs: number[] = []
  private lastDeliveryMs = 0
  /** The smoothed gap between deliveries. On a full wire the gap is one block's sending time, which is no queueing. */
  private deliveryGapMs = 0

  /** `delayMs` is the block's one-way trip beyond the shortest that was seen to its receiver. */
  delivered(blockBytes: number, delayMs: number, wasFull: boolean, nowMs: number): void {
    this.deliveryGapMs += (Math.min(nowMs - this.lastDeliveryMs, delayMs) - this.deliveryGapMs) / 4
    this.lastDeliveryMs = nowMs
    if (this.recentDelaysMs.push(delayMs) > FILTER_SAMPLES) this.recentDelaysMs.shift()
    const queueMs = Math.max(0, Math.min(...this.recentDelaysMs) - this.deliveryGapMs)
    const offTarget = (TARGET_QUEUE_MS - queueMs) / Math.max(TARGET_QUEUE_MS, queueMs)
    if (offTarget > 0 && !wasFull) return
    this.bytes = Math.min(MAX_BYTES, Math.max(MIN_BYTES, this.bytes + (offTarget * blockBytes) / 3))
  }
}

/** Lets the floor follow two clocks that run at slightly different speeds, and a route that got longer. */
const FLOOR_DRIFT = 2e-4

/** The least of a series of delays. Delay above the floor is queueing, whatever the offset between two clocks. */
export class DelayFloor {
  private floorMs = Number.POSITIVE_INFINITY
  private sampledAtMs = 0

  /** Takes a sample and returns how far the sample lies above the floor. */
  excessOf(delayMs: number, nowMs: number): number {
    this.floorMs = Math.min(delayMs, this.floorMs + (nowMs - this.sampledAtMs) * FLOOR_DRIFT)
    this.sampledAtMs = nowMs
    return delayMs - this.floorMs
  }
}
