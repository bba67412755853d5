import { randomUUID } from 'node:crypto'
import { nodeEnvironment } from '../../base/node/environment.js'
import { parseAddress } from '../../protocol/address.js'
import { Channel } from '../../protocol/channel.js'
import { PROTOCOL_VERSION } from '../../protocol/limits.js'
import { dialWebSocket } from '../../protocol/node/websocket.js'
import { eventually } from './processes.js'

export function helloFor(link) {
  const identity = { version: PROTOCOL_VERSION, token: parseAddress(link).token, secret: randomUUID(), name: 'raw' }
  return {
    type: 'hello',
    role: 'peer',
    platform: 'node',
    engine: 'V8',
    cacheBytes: 2 ** 20,
    slots: 1,
    links: [],
    ...identity,
  }
}

/** Speaks the protocol by hand over a real socket. */
export function rawClient(t, link, hello, react = (_) => {}) {
  const { socketUrl } = parseAddress(link)
  const inbox = []
  const client = {
    isClosed: false,
    send: (message) => channel.send(message),
    close: () => channel.close(),
    /** Takes the oldest message of a type. */
    async next(type) {
      const message = await eventually(
        () => inbox.find((entry) => entry.type === type),
        () => `no ${type} in ${JSON.stringify(inbox)}`,
      )
      inbox.splice(inbox.indexOf(message), 1)
      return message
    },
    inbox,
  }
  const channel = new Channel(dialWebSocket(socketUrl), nodeEnvironment.clock, {
    opened() {
      channel.send({ ...helloFor(link), ...hello })
      channel.keepAlive(60_000)
    },
    message(message) {
      inbox.push(message)
      react(message)
    },
    closed() {
      client.isClosed = true
    },
  })
  t.after(client.close)
  return client
}
