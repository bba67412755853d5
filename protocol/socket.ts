/** Carries frames whole and in order: a WebSocket, a data channel, or the simulator's stand-in for either. */
export interface Socket {
  send(frame: Uint8Array): void
  /** Tries to deliver what was sent, within a bounded time. No event follows. */
  close(): void
}

/** No event is reported before `Connect` has returned. */
export interface SocketEvents {
  /** Only for a socket that was not open from the start. */
  opened(): void
  frame(bytes: Uint8Array): void
  /** Bytes came, perhaps less than a frame. */
  activity(): void
  closed(reason: string): void
}

export type Connect = (events: SocketEvents) => Socket
