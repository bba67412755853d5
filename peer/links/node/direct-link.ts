/**
 * A WebSocket straight from one Node peer to another, over TLS with a key made for that one link.
 * The key travels through the coordinator, so only a peer that was introduced can complete a handshake.
 */
import { randomBytes } from 'node:crypto'
import { connect as connectTcp } from 'node:net'
import { connect as connectTls } from 'node:tls'
import * as v from 'valibot'
import { integer } from '../../../protocol/messages/fields.js'
import { acceptedWebSocket, dialWebSocket } from '../../../protocol/node/websocket.js'
import type { Connect, Socket } from '../../../protocol/socket.js'
import type { LinkMaker, LinkSetup, LinkSocket } from '../links.js'
import { type LinkListener, TLS_OPTIONS } from './link-listener.js'

const OPEN_LIMIT_MS = 10_000
/** A firewall or NAT that drops the first packet says nothing, and WebRTC is waiting for its turn. */
const CONNECT_LIMIT_MS = 1200
const KEY_BYTES = 32

const Hex = v.pipe(v.string(), v.regex(/^[0-9a-f]{16,64}$/))
const LinkOffer = v.pipe(v.string(), v.parseJson(), v.object({ port: integer(1, 65_535), identity: Hex, key: Hex }))
type LinkOffer = v.InferOutput<typeof LinkOffer>

export function directLinks(listener: LinkListener): LinkMaker {
  return {
    kind: 'ws',
    openLimitMs: OPEN_LIMIT_MS,
    open: (setup) =>
      setup.leads ? awaitCall(listener, setup) : call({ ...setup, address: listener.inOwnZone(setup.address) }),
  }
}

function awaitCall(listener: LinkListener, { events, signal }: LinkSetup): LinkSocket {
  const [identity, key] = [randomBytes(8).toString('hex'), randomBytes(KEY_BYTES)]
  let socket: Socket | undefined
  listener
    .expect(identity, key, (webSocket, tcp) => {
      socket = acceptedWebSocket(webSocket, tcp)(events)
      events.opened()
    })
    .then(
      (port) => signal(JSON.stringify({ port, identity, key: key.toString('hex') } satisfies LinkOffer)),
      (error: Error) => events.closed(`It cannot listen: ${error.message}.`),
    )
  return {
    signal: () => {},
    send: (frame) => socket?.send(frame),
    close() {
      listener.forget(identity)
      socket?.close()
    },
  }
}

function call({ address, events }: LinkSetup): LinkSocket {
  let socket: Socket | undefined
  return {
    signal(data) {
      const offer = v.safeParse(LinkOffer, data)
      if (offer.success) socket ??= dial(address, offer.output)(events)
      else events.closed('It sent a malformed invitation.')
    },
    send: (frame) => socket?.send(frame),
    close: () => socket?.close(),
  }
}

/** The other peer names only the port. `address` is where the coordinator saw that peer. */
function dial(address: string, { port, identity, key }: LinkOffer): Connect {
  const createConnection = (): ReturnType<typeof connectTls> => {
    const tcp = connectTcp({ host: address, port, noDelay: true })
    const tls = connectTls({
      socket: tcp,
      ...TLS_OPTIONS,
      pskCallback: () => ({ identity, psk: Buffer.from(key, 'hex') }),
      // The key is the proof. There is no certificate, and so no name to check.
      checkServerIdentity: () => undefined,
    })
    // The check waits for one more turn of I/O, in case the delay was in this process.
    const giveUp = (): unknown =>
      tcp.connecting && tls.destroy(new Error('No answer came, as from behind a NAT or firewall'))
    setTimeout(() => setImmediate(giveUp), CONNECT_LIMIT_MS).unref()
    return tls
  }
  // No proxy can read this link, so its frames need no mask. The URL names no address, since it could not hold a zone.
  return dialWebSocket('wss://localhost', undefined, { createConnection, generateMask: (mask) => mask.fill(0) })
}
