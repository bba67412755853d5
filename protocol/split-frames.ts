/**
 * A browser reports a WebSocket message only once it is whole, so on a slow link one block would pass for silence.
 * A tab therefore gets long frames in pieces: first their total length in five bytes, which no frame starts as.
 */
import { KIB } from '../base/units.js'
import { MAX_MESSAGE_BYTES } from './limits.js'
import type { Connect } from './socket.js'

/** Arrives within the limit on silence at 40 kbit/s. */
const PIECE_BYTES = 32 * KIB
/** No CBOR item starts with this byte. */
const ANNOUNCEMENT = 0xff

export function inPieces(connect: Connect): Connect {
  return (events) => {
    const socket = connect(events)
    const send = (frame: Uint8Array): void => {
      if (frame.length > PIECE_BYTES) {
        const announcement = Uint8Array.of(ANNOUNCEMENT, 0, 0, 0, 0)
        new DataView(announcement.buffer).setUint32(1, frame.length)
        socket.send(announcement)
      }
      for (let at = 0; at < frame.length; at += PIECE_BYTES) socket.send(frame.subarray(at, at + PIECE_BYTES))
    }
    return { ...socket, send }
  }
}

export function fromPieces(connect: Connect): Connect {
  return (events) => {
    let whole: Uint8Array | undefined
    let filledBytes = 0
    const frame = (bytes: Uint8Array): void => {
      events.activity()
      if (whole) {
        whole.set(bytes.subarray(0, whole.length - filledBytes), filledBytes)
        filledBytes += bytes.length
        if (filledBytes < whole.length) return
        const done = whole
        whole = undefined
        events.frame(done)
      } else if (bytes[0] === ANNOUNCEMENT && bytes.length === 5) {
        whole = new Uint8Array(Math.min(MAX_MESSAGE_BYTES, new DataView(bytes.buffer, bytes.byteOffset).getUint32(1)))
        filledBytes = 0
      } else events.frame(bytes)
    }
    return connect({ ...events, frame })
  }
}
