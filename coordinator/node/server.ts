import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { WebSocketServer } from 'ws'
import { bracketed, isLoopback, SOCKET_PATH } from '../../protocol/address.js'
import { EmberswarmError } from '../../protocol/errors.js'
import { DEFAULT_MEMORY_BYTES } from '../../protocol/limits.js'
import type { IceServer } from '../../protocol/messages/handshake.js'
import { nodeEnvironment } from '../../protocol/node/environment.js'
import { acceptedWebSocket, WEBSOCKET_OPTIONS } from '../../protocol/node/websocket.js'
import type { Tokens } from '../admission.js'
import { Coordinator } from '../coordinator.js'
import { answer, pathOf } from './routes.js'
import { spillingAllocator } from './spill.js'
import { serveStun } from './stun.js'

export interface ServerOptions {
  host: string
  /** 0 takes any free one. */
  port: number
  tokens: Tokens
  iceServers?: IceServer[]
  /** Blobs beyond it go to temporary files. */
  memoryBytes?: number
  log(line: string): void
}

export interface Server {
  port: number
  close(): void
}

const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: 'the port is in use. Stop what uses it, or choose another with --port',
  EACCES: 'this user may not use that port. Choose one above 1023 with --port',
  EADDRNOTAVAIL: 'that is no address of this machine. Use --host 0.0.0.0 for all of them',
  ENOTFOUND: 'that host name is unknown. Use --host 0.0.0.0 for all addresses of this machine',
}

/** Serves a coordinator's sockets and pages on one port. */
export async function serve(options: ServerOptions): Promise<Server> {
  const { host, port, tokens, iceServers = [], memoryBytes = DEFAULT_MEMORY_BYTES, log } = options
  const http = createServer()
  try {
    await once(http.listen(port, host), 'listening')
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException
    const problem = LISTEN_PROBLEMS[code] ?? message
    throw new EmberswarmError('listen-failed', `Cannot listen on ${bracketed(host)}:${port}: ${problem}.`)
  }
  const bound = http.address() as AddressInfo
  const isLocal = isLoopback(bound.address)
  const noStun = (error: Error): undefined =>
    void log(
      `Cannot answer STUN on UDP port ${bound.port} (${error.message}). Peers behind NATs may need --ice-server.`,
    )
  const stun = isLocal ? undefined : await serveStun(bound.address, bound.port).catch(noStun)
  const coordinator = new Coordinator({
    environment: nodeEnvironment,
    tokens,
    log,
    allocate: spillingAllocator(memoryBytes, log),
    network: { isLocal: isLocal && iceServers.length === 0, stunPort: stun && bound.port, iceServers },
  })
  const webSockets = new WebSocketServer({ ...WEBSOCKET_OPTIONS, noServer: true, clientTracking: false })
  http.on('error', (error) => log(`Could not accept a connection: ${error.message}.`))
  http.on('request', (request, response) => answer(request, response, coordinator, tokens))
  http.on('upgrade', (request, socket, head) => {
    if (pathOf(request) !== SOCKET_PATH)
      socket.on('error', () => {}).end('HTTP/1.1 404 Not Found\r\n\r\n', () => socket.destroy())
    else {
      webSockets.handleUpgrade(request, socket, head, (webSocket) => {
        const address = (request.socket.remoteAddress ?? '').replace(/^::ffff:/, '')
        coordinator.accept(acceptedWebSocket(webSocket, request.socket), address)
      })
    }
  })
  return {
    port: bound.port,
    close() {
      coordinator.close()
      stun?.close()
      http.close()
      http.closeAllConnections()
    },
  }
}
