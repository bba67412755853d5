import { randomInt } from 'node:crypto'
import type { Socket as TcpSocket } from 'node:net'
import { type ClientOptions, WebSocket } from 'ws'
import { formatBytes } from '../../base/text.js'
import { isLoopback, parseAddress } from '../address.js'
import { MAX_MESSAGE_BYTES } from '../limits.js'
import { type Connect, type Socket, type SocketEvents, TOO_BIG } from '../socket.js'
import { throughProxy } from './proxy.js'

export const WEBSOCKET_OPTIONS = { maxPayload: MAX_MESSAGE_BYTES, perMessageDeflate: false }
const CLOSE_LIMIT_MS = 500

const PLAIN_REASONS: Record<string, string> = {
  ECONNREFUSED: 'Nothing is listening there.',
  ENOTFOUND: 'That host name is unknown.',
  EAI_AGAIN: 'That host name could not be looked up.',
  DEPTH_ZERO_SELF_SIGNED_CERT: 'It has a self-signed certificate. To trust that, point NODE_EXTRA_CA_CERTS at it.',
  ECONNRESET: 'The connection was reset.',
  EHOSTUNREACH: 'There is no route to that host.',
  ENETUNREACH: 'There is no route to that network.',
  WS_ERR_UNSUPPORTED_MESSAGE_LENGTH: `It sent a message of over ${formatBytes(MAX_MESSAGE_BYTES)}, which is the limit.`,
}

/** `connected` gets the TCP socket of each connection, before the connection is reported as open. */
export function dialWebSocket(url: string, connected?: (tcp: TcpSocket) => void, options?: ClientOptions): Connect {
  return (events) => {
    const { base, host } = parseAddress(url)
    const createConnection = throughProxy(base) as ClientOptions['createConnection']
    // Masking guards proxies against chosen bytes, at a high price. Within one machine a zero mask is free, but a proxy
    // that ends TLS reads the frames wherever it stands.
    const mayBePrivate = url.startsWith('ws:') && !createConnection
    let isPrivate = mayBePrivate && isLoopback(host)
    const generateMask = (mask: Buffer): unknown => (isPrivate ? mask.fill(0) : mask.writeUInt32LE(randomInt(2 ** 32)))
    const webSocket = new WebSocket(url, { ...WEBSOCKET_OPTIONS, generateMask, createConnection, ...options })
    webSocket.once('upgrade', ({ socket }) => {
      // The coordinator's own machine may dial it by any of its addresses.
      isPrivate ||= mayBePrivate && socket.localAddress === socket.remoteAddress
      webSocket.once('open', () => {
        socket.on('data', events.activity)
        connected?.(socket)
        events.opened()
      })
    })
    return wrap(webSocket, events)
  }
}

export function acceptedWebSocket(webSocket: WebSocket, tcp: TcpSocket): Connect {
  return (events) => {
    tcp.on('data', events.activity)
    return wrap(webSocket, events)
  }
}

function wrap(webSocket: WebSocket, events: SocketEvents): Socket {
  let reason = 'The other end closed the connection.'
  let isOversize = false
  webSocket.on('message', (data) => events.frame(data as Buffer))
  webSocket.on('close', (code) =>
    code === TOO_BIG.code && !isOversize ? events.closed(TOO_BIG.reason, true) : events.closed(reason, isOversize),
  )
  webSocket.on('error', (error: NodeJS.ErrnoException) => {
    isOversize = error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'
    reason = PLAIN_REASONS[error.code ?? ''] ?? `${error.message.trim().replace(/\.$/, '')}.`
    webSocket.terminate()
  })
  return {
    send(frame) {
      if (webSocket.readyState === WebSocket.OPEN) webSocket.send(frame)
    },
    bufferedBytes: () => webSocket.bufferedAmount,
    close() {
      webSocket.close()
      setTimeout(() => webSocket.terminate(), CLOSE_LIMIT_MS).unref()
    },
  }
}
