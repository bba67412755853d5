/** Carries frames whole and in order: a WebSocket, a data channel, or the simulator's stand-in for either. */
export interface Socket {
  send(frame: Uint8Array): void
  /** How much of what was sent still waits at this end. The `Channel` bounds it. */
  bufferedBytes?(): number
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
  /** `isOversize` if either end, or a proxy between them, refused a frame for its size. */
  closed(reason: string, isOversize?: boolean): void
}

/** The WebSocket close code for a message that is too big, and what to say of it. */
export const TOO_BIG = { code: 1009, reason: 'It, or a proxy before it, refused a frame as too big.' }

export type Connect = (events: SocketEvents) => Socket
