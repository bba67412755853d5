import { once } from 'node:events'
import { createServer, type Server } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import type { SecureContextOptions } from 'node:tls'
import { type WebSocket, WebSocketServer } from 'ws'
import { HANDSHAKE_LIMIT_MS, MAX_LINKS } from '../../../protocol/limits.js'
import { WEBSOCKET_OPTIONS } from '../../../protocol/node/websocket.js'

/** Processors have instructions for AES-GCM. No authority is trusted, so none has to be loaded. */
export const TLS_OPTIONS = {
  minVersion: 'TLSv1.3',
  ciphers: 'TLS_AES_128_GCM_SHA256',
  ca: [],
} satisfies SecureContextOptions

interface Expected {
  key: Buffer
  arrived(webSocket: WebSocket, tcp: Socket): void
}

/** Takes the calls of introduced peers for `directLinks`. The port opens only when the first call is expected. */
export class LinkListener {
  private readonly expected = new Map<string, Expected>()
  private readonly identities = new WeakMap<object, string>()
  private readonly webSockets = new WebSocketServer({ ...WEBSOCKET_OPTIONS, noServer: true, clientTracking: false })
  private host = '127.0.0.1'
  private listening: { server: Server; port: Promise<number> } | undefined

  /** `port` is 0 for any free port. */
  constructor(private readonly port: number) {}

  /** Other peers dial the address from which this peer reaches the coordinator, so only that address is listened on. */
  moveTo(host: string): void {
    if (host !== this.host) this.close()
    this.host = host
  }

  /** A link-local address ends in a zone such as `%eth0`, which names an adapter of the machine that saw it. */
  inOwnZone(address: string): string {
    return address.replace(/%.*/, /%.*/.exec(this.host)?.[0] ?? '')
  }

  /** Admits one caller that has `key`. Resolves to the port. */
  expect(identity: string, key: Buffer, arrived: Expected['arrived']): Promise<number> {
    this.expected.set(identity, { key, arrived })
    this.listening ??= this.listen()
    return this.listening.port
  }

  forget(identity: string): void {
    this.expected.delete(identity)
  }

  close(): void {
    this.listening?.server.close()
    this.listening = undefined
  }

  private listen(): { server: Server; port: Promise<number> } {
    const server = createServer({
      ...TLS_OPTIONS,
      handshakeTimeout: HANDSHAKE_LIMIT_MS,
      noDelay: true,
      pskCallback: (socket, identity) => {
        this.identities.set(socket, identity)
        return this.expected.get(identity)?.key ?? null
      },
    })
    server.maxConnections = 4 * MAX_LINKS
    server.on('request', (request) => request.destroy())
    server.on('upgrade', (request, socket, head) => {
      const identity = this.identities.get(socket) ?? ''
      const expected = this.expected.get(identity)
      this.forget(identity)
      if (expected)
        this.webSockets.handleUpgrade(request, socket, head, (webSocket) => expected.arrived(webSocket, request.socket))
      else socket.destroy()
    })
    server.on('error', () => server.listening || this.close())
    const port = once(server.listen(this.port, this.host), 'listening').then(
      () => (server.address() as AddressInfo).port,
    )
    return { server, port }
  }
}
