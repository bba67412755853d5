import { MAX_BUFFERED_BYTES } from '../../protocol/limits.js'
import type { Connect } from '../../protocol/socket.js'

export function dialFromBrowser(url: string): Connect {
  return (events) => {
    const socket = new WebSocket(url)
    socket.binaryType = 'arraybuffer'
    socket.onopen = events.opened
    socket.onmessage = ({ data }) => events.frame(new Uint8Array(data))
    socket.onclose = () => events.closed('The connection closed.')
    return {
      send(frame) {
        if (socket.readyState !== WebSocket.OPEN) return
        socket.send(frame as Uint8Array<ArrayBuffer>)
        if (socket.bufferedAmount > MAX_BUFFERED_BYTES) socket.close()
      },
      close: () => socket.close(),
    }
  }
}
