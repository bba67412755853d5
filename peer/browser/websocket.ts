import { type Connect, TOO_BIG } from '../../protocol/socket.js'

export function dialFromBrowser(url: string): Connect {
  return (events) => {
    const socket = new WebSocket(url)
    socket.binaryType = 'arraybuffer'
    socket.onopen = events.opened
    socket.onmessage = ({ data }) => events.frame(new Uint8Array(data))
    socket.onclose = ({ code }) =>
      code === TOO_BIG.code ? events.closed(TOO_BIG.reason, true) : events.closed('The connection closed.')
    return {
      send(frame) {
        if (socket.readyState === WebSocket.OPEN) socket.send(frame as Uint8Array<ArrayBuffer>)
      },
      bufferedBytes: () => socket.bufferedAmount,
      close: () => socket.close(),
    }
  }
}
