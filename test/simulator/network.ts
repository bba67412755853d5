import { MAX_BUFFERED_BYTES } from '../../protocol/limits.js'
import type { Socket, SocketEvents } from '../../protocol/socket.js'
import type { Process, Timeline } from './timeline.js'

// A frame costs the sender's wire what TCP over Ethernet would, and its acknowledgements cost the receiver's wire.
const SEGMENT_BYTES = 1448
const SEGMENT_OVERHEAD_BYTES = 66
const FRAME_OVERHEAD_BYTES = 30
const LOOPBACK_MS = 0.1

/** A machine. All that it sends queues on its uplink in order, and so does what arrives if its downlink is limited. */
export class Host {
  sentBytes = 0
  receivedBytes = 0
  /** No queue here overflows, so this shows less than a real thin downlink does. */
  downBytesPerMs: number | undefined
  /** Whatever the host sends or is sent vanishes. */
  isPartitioned = false
  /** A socket of this host that holds more unread bytes than this loses its connection. */
  maxBufferedBytes = MAX_BUFFERED_BYTES
  overflows = 0
  readonly ends = new Set<End>()
  private busyUntilMs = 0
  private receivingUntilMs = 0

  constructor(
    readonly address: string,
    public bytesPerMs: number,
    /** The delay from the host to the middle of the network. */
    public delayMs: number,
  ) {}

  /** Returns when the last byte has left. */
  transmit(bytes: number, nowMs: number): number {
    this.sentBytes += bytes
    this.busyUntilMs = Math.max(nowMs, this.busyUntilMs) + bytes / this.bytesPerMs
    return this.busyUntilMs
  }

  /** For bytes whose last has reached the downlink now. Returns when that one is through. */
  receive(bytes: number, nowMs: number): number {
    this.receivedBytes += bytes
    this.receivingUntilMs = Math.max(nowMs, this.receivingUntilMs + bytes / (this.downBytesPerMs as number))
    return this.receivingUntilMs
  }
}

/** One end of a connection. Like TCP, it delivers in order or not at all. */
export class End implements Socket {
  other!: End
  events: SocketEvents | undefined
  /** Sees, and may change, each frame that this end sends. */
  tap: ((frame: Uint8Array) => Uint8Array) | undefined
  private isClosed = false
  /** After one frame is lost, no later frame can arrive. */
  private hasLostData = false
  private lastArrivalMs = 0
  private unreadBytes = 0
  private hasOverflowed = false

  constructor(
    private readonly timeline: Timeline,
    readonly host: Host,
    readonly process: Process,
  ) {
    host.ends.add(this)
  }

  send(original: Uint8Array): void {
    if (this.isClosed || this.hasOverflowed) return
    const frame = this.tap?.(original) ?? original
    const segments = Math.ceil((frame.length + FRAME_OVERHEAD_BYTES) / SEGMENT_BYTES)
    this.carry(frame.length + FRAME_OVERHEAD_BYTES + segments * SEGMENT_OVERHEAD_BYTES, (events) => {
      if (this.hasOverflowed) return
      this.unreadBytes -= frame.length
      if (this.host !== this.other.host)
        this.other.host.transmit(Math.ceil(segments / 2) * SEGMENT_OVERHEAD_BYTES, this.timeline.nowMs)
      events.frame(frame)
    })
    this.unreadBytes += frame.length
    if (this.unreadBytes <= this.host.maxBufferedBytes) return
    // As a terminated WebSocket does, this end drops what it still holds, and reports the end later.
    this.hasOverflowed = true
    this.host.overflows++
    this.process.soon(() => this.break('It stopped reading.'))
  }

  close(): void {
    if (this.isClosed) return
    this.carry(SEGMENT_OVERHEAD_BYTES, () => this.other.break('The other end closed the connection.'))
    this.isClosed = true
    this.host.ends.delete(this)
  }

  /** This end learns that the connection is gone. Frames still on their way to this end are lost. */
  break(reason: string): void {
    if (this.isClosed) return
    this.close()
    this.process.execute(() => this.events?.closed(reason))
  }

  /** Does something at the other end, after all that was sent before. */
  carry(wireBytes: number, arrive: (events: SocketEvents) => void): void {
    const { timeline, host, other } = this
    this.hasLostData ||= host.isPartitioned || other.host.isPartitioned
    if (this.hasLostData) return
    const arrivalMs =
      host === other.host
        ? timeline.nowMs + LOOPBACK_MS
        : host.transmit(wireBytes, timeline.nowMs) + host.delayMs + other.host.delayMs
    this.lastArrivalMs = Math.max(this.lastArrivalMs, arrivalMs)
    const deliver = (): void => other.process.execute(() => !other.isClosed && other.events && arrive(other.events))
    const queue = (): void => void timeline.at(other.host.receive(wireBytes, timeline.nowMs), deliver)
    timeline.at(this.lastArrivalMs, other.host.downBytesPerMs && host !== other.host ? queue : deliver)
  }
}

export interface Party {
  host: Host
  process: Process
}

export function connectEnds(timeline: Timeline, caller: Party, callee: Party): [End, End] {
  const [near, far] = [caller, callee].map(({ host, process }) => new End(timeline, host, process)) as [End, End]
  near.other = far
  far.other = near
  return [near, far]
}
