import type { IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer } from 'ws'
import { messageOf } from '../../base/errors.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { printableLine } from '../../base/text.js'
import { spillingAllocator } from '../../blobs/node/spill.js'
import { bracketed, isLoopback, SOCKET_PATH } from '../../protocol/address.js'
import { DEFAULT_MAX_CONNECTIONS, DEFAULT_MEMORY_BYTES, MAX_GREETING_BYTES } from '../../protocol/limits.js'
import type { IceServer } from '../../protocol/messages/handshake.js'
import { acceptedWebSocket, WEBSOCKET_OPTIONS } from '../../protocol/node/websocket.js'
import { inPieces } from '../../protocol/split-frames.js'
import { Coordinator, type CoordinatorOptions } from '../coordinator.js'
import { advertisedHosts } from './addresses.js'
import { listen, type TlsFiles } from './http/listen.js'
import { Pages } from './http/pages.js'
import { addressOf, isFromOtherSite, targetOf } from './http/requests.js'
import { answer } from './http/routes.js'
import { serveStun } from './stun.js'
import { watchInviteFile } from './tokens.js'

export interface ServerOptions extends Omit<CoordinatorOptions, 'environment' | 'allocate' | 'network' | 'sharedUrl'> {
  host: string
  /** 0 takes any free port. */
  port: number
  pagesFolder: string
  /** Whether this is a driver's own cluster, opened to its network. */
  isShared?: boolean
  tls?: TlsFiles
  iceServers?: IceServer[]
  /** The memory budget for blobs. Blobs beyond the budget go to temporary files. */
  memoryBytes?: number
}

export interface Server {
  port: number
  /** What join links and dashboard links may start with, best first. */
  bases: string[]
  /** `farewell` tells the peers that their work is over. */
  close(farewell?: string): void
}

/** Sockets that are not admitted yet, or serve pages. */
const SPARE_SOCKETS = 4096

/** Serves a coordinator's sockets and pages on one port. */
export async function serve(options: ServerOptions): Promise<Server> {
  const { host, tls, publicUrl, iceServers = [], memoryBytes = DEFAULT_MEMORY_BYTES, log } = options
  const http = await listen(host, options.port, tls)
  const bound = http.address() as AddressInfo
  const noStun = (error: Error): undefined =>
    void log(
      `Cannot answer STUN on UDP port ${bound.port} (${error.message}). Peers behind NATs may need --ice-server.`,
    )
  const stun = isLoopback(bound.address) ? undefined : await serveStun(bound.address, bound.port).catch(noStun)
  const isLocal = isLoopback(bound.address) && iceServers.length === 0 && !publicUrl
  const baseAt = (address: string): string => `${tls ? 'https' : 'http'}://${bracketed(address)}:${bound.port}`
  const bases = publicUrl ? [publicUrl] : advertisedHosts(host).map(baseAt)
  const base = bases[0] as string
  const coordinator = new Coordinator({
    ...options,
    sharedUrl: options.isShared ? base : undefined,
    environment: nodeEnvironment,
    allocate: spillingAllocator(memoryBytes, log),
    network: { isLocal, stunPort: stun && bound.port, iceServers },
  })
  const site = { coordinator, pages: new Pages(options.pagesFolder), base }
  http.maxConnections = 2 * (options.maxConnections ?? DEFAULT_MAX_CONNECTIONS) + SPARE_SOCKETS
  http.on('error', (error) => log(`Could not accept a connection: ${error.message}.`))
  http.on('request', (request, response) => void answer(request, response, site))
  http.on('upgrade', upgrader(coordinator))
  const reloadInvites = (): void => {
    try {
      coordinator.reloadInvites()
    } catch (error) {
      log(printableLine(messageOf(error)))
    }
  }
  const stopWatching = options.inviteStore && watchInviteFile(reloadInvites)
  return {
    port: bound.port,
    bases,
    close(farewell) {
      coordinator.close(farewell)
      stopWatching?.()
      stun?.close()
      http.close()
      http.closeAllConnections()
    },
  }
}

function upgrader(coordinator: Coordinator): (request: IncomingMessage, socket: Duplex, head: Buffer) => void {
  const webSockets = new WebSocketServer({ ...WEBSOCKET_OPTIONS, noServer: true, clientTracking: false })
  const { publicUrl } = coordinator.options
  return (request, socket, head) => {
    const refusal =
      targetOf(request).path !== SOCKET_PATH ? '404 Not Found' : isFromOtherSite(request, publicUrl) && '403 Forbidden'
    if (refusal) {
      socket.on('error', () => {}).end(`HTTP/1.1 ${refusal}\r\n\r\n`, () => socket.destroy())
      return
    }
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      let greetingBytes = 0
      const meter = (chunk: Buffer): void => {
        greetingBytes += chunk.length
        if (greetingBytes > MAX_GREETING_BYTES) socket.destroy()
      }
      socket.on('data', meter)
      const connect = acceptedWebSocket(webSocket, request.socket)
      coordinator.accept(
        targetOf(request).query.has('pieces') ? inPieces(connect) : connect,
        addressOf(request, publicUrl),
        () => socket.off('data', meter),
      )
    })
  }
}
