import { type CancelTimer, type Clock, coalesce, repeat } from '../base/clock.js'
import { EmberswarmError } from '../base/errors.js'
import { KIB } from '../base/units.js'
import { decodeCbor, encodeCbor } from './cbor.js'
import { faultOf, MAX_FRAME_MEMORY_BYTES, overflowFault, oversizeFault, roughSize } from './faults.js'
import { HEARTBEAT_MS, MAX_BUFFERED_BYTES } from './limits.js'
import type { Fault } from './messages/handshake.js'
import { Malformed } from './messages/parser.js'
import type { Connect, Socket } from './socket.js'

export interface ChannelHandler {
  opened?(): void
  /** Called with the number of messages in each frame, before any message of the frame is handled. */
  counted?(messages: number): void
  /** The message is not checked yet. A thrown violation closes the channel. */
  message(input: unknown): void
  /** This end has found a fault. Called just before the channel closes, so that the handler can send a last word. */
  rejecting?(fault: Fault): void
  /** Called once, unless this end calls `close` first. `fault` is set if this end found one. */
  closed(reason: string, fault?: Fault): void
}

/** A frame is read only once it is whole, so a longer frame would hold back its first block. */
const BATCH_BYTES = 24 * KIB
const WATCH_PERIOD_MS = 500

/**
 * Carries messages over a `Socket` for a `Client`, the coordinator or a link, and hands arrivals to the handler.
 * A frame is a CBOR array of messages, and an empty array is a heartbeat.
 */
export class Channel<Outgoing> {
  private readonly socket: Socket
  private readonly flushSoon: () => void
  private batch: Outgoing[] = []
  private batchBytes = 0
  private isOpen = true
  /** Set once a frame could not be sent. No later message may follow the gap. */
  private sendFault: Fault | undefined
  private silentMs = 0
  /** Infinite while heartbeats are off. */
  private heartbeatDueMs = Number.POSITIVE_INFINITY
  private stopWatching: CancelTimer | undefined

  constructor(
    connect: Connect,
    private readonly clock: Clock,
    public handler: ChannelHandler,
  ) {
    this.flushSoon = coalesce(clock, () => this.flush())
    this.socket = connect({
      opened: () => this.isOpen && this.handler.opened?.(),
      frame: (bytes) => this.receive(bytes),
      activity: () => {
        this.silentMs = 0
      },
      closed: (reason, isOversize) => this.fail(reason, isOversize ? faultOf('malformed', reason) : undefined),
    })
  }

  /** Does nothing once closed. Messages of one event are encoded later, together, so never change a sent message. */
  readonly send = (message: Outgoing): void => {
    if (!this.isOpen || this.sendFault) return
    this.batch.push(message)
    this.batchBytes += roughSize(message)
    if (this.batchBytes >= BATCH_BYTES) this.flush()
    else this.flushSoon()
  }

  /** Fails the channel unless `keepAlive` is called in time. */
  expectGreeting(limitMs: number): void {
    let waitedMs = 0
    this.watch((stepMs) => {
      waitedMs += stepMs
      if (waitedMs >= limitMs) this.fail(`No answer came within ${limitMs / 1000} s.`)
    })
  }

  /** Sends heartbeats, and fails the channel when not one byte has come for `silenceLimitMs`. */
  keepAlive(silenceLimitMs: number): void {
    this.heartbeatDueMs = this.clock.now() + HEARTBEAT_MS
    this.watch((stepMs) => {
      this.silentMs += stepMs
      if (this.silentMs > silenceLimitMs) this.fail(`It was silent for ${silenceLimitMs / 1000} s.`)
      else this.beatIfDue()
    })
  }

  close(): void {
    if (!this.isOpen) return
    this.flush()
    this.isOpen = false
    this.stopWatching?.()
    this.socket.close()
  }

  /** Closes, and tells the handler. */
  fail(reason: string, found?: Fault): void {
    if (!this.isOpen) return
    const fault = this.sendFault ?? found
    this.sendFault = undefined
    if (fault) this.handler.rejecting?.(fault)
    this.close()
    this.handler.closed(fault?.reason ?? reason, fault)
  }

  /** A stall of this process counts as two periods at most: the other end is not to blame for the stall. */
  private watch(step: (stepMs: number) => void): void {
    this.stopWatching?.()
    let lastMs = this.clock.now()
    this.stopWatching = repeat(this.clock, WATCH_PERIOD_MS, () => {
      const stepMs = Math.min(this.clock.now() - lastMs, 2 * WATCH_PERIOD_MS)
      lastMs = this.clock.now()
      step(stepMs)
    })
  }

  private receive(frame: Uint8Array): void {
    if (!this.isOpen) return
    this.silentMs = 0
    let messages: unknown
    let message: unknown
    try {
      messages = decodeCbor(frame, MAX_FRAME_MEMORY_BYTES)
      if (!Array.isArray(messages)) throw new Malformed('It sent a frame that is not a list of messages.')
      this.handler.counted?.(messages.length)
      for (message of messages) {
        if (this.isOpen) this.handler.message(message)
      }
    } catch (error) {
      if (!(error instanceof EmberswarmError && error.code === 'bad-message')) throw error
      const kind = error instanceof Malformed || messages === undefined ? 'malformed' : 'unexpected'
      this.fail(error.message, faultOf(kind, error.message, message))
    }
    // A hidden tab's timers may not fire for a minute, but its messages still arrive.
    this.beatIfDue()
  }

  private beatIfDue(): void {
    if (this.isOpen && this.clock.now() >= this.heartbeatDueMs) this.sendFrame()
  }

  private flush(): void {
    if (this.isOpen && this.batch.length > 0) this.sendFrame()
  }

  private sendFrame(): void {
    const messages = this.batch
    const frame = encodeCbor(messages)
    this.batch = []
    this.batchBytes = 0
    if (Number.isFinite(this.heartbeatDueMs)) this.heartbeatDueMs = this.clock.now() + HEARTBEAT_MS
    const fault = oversizeFault(frame, messages) ?? this.write(frame, messages)
    if (!fault) return
    this.sendFault ??= fault
    // Whoever is sending may be in the middle of a change, so the handler hears of the fault later.
    this.clock.soon(() => this.fail(fault.reason))
  }

  private write(frame: Uint8Array, messages: Outgoing[]): Fault | undefined {
    this.socket.send(frame)
    return (this.socket.bufferedBytes?.() ?? 0) > MAX_BUFFERED_BYTES ? overflowFault(messages) : undefined
  }
}
