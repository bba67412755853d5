/** `light-peers.ts LINK COUNT`: production peers on real sockets, in one process. Their tasks take no time and count 1. */

import { indicesBelow } from '../../base/collections.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { MIB } from '../../base/units.js'
import { inflate } from '../../blobs/node/inflate.js'
import { Peer } from '../../peer/peer.js'
import type { Sandbox } from '../../peer/sandbox/sandbox.js'
import { parseAddress } from '../../protocol/address.js'
import { dialWebSocket } from '../../protocol/node/websocket.js'
import { joinPieces } from '../../task/pieces.js'
import { encodeValue } from '../../task/values/codec.js'

const address = parseAddress(process.argv[2] as string)
const result = joinPieces([encodeValue(1, 'the count')]).bytes
const ignore = (): void => {}
const sandbox: Sandbox = {
  run(_, events) {
    queueMicrotask(() => {
      events.started()
      events.ended({ kind: 'success', result })
    })
    return { stop: ignore, abandon: ignore, recall: ignore }
  },
  dropBlob: ignore,
  forgetDriver: ignore,
  sync: (done) => done(),
}

for (const index of indicesBelow(Number(process.argv[3]))) {
  const name = `light-${index}`
  await new Promise((joined, failed) => {
    const identity = {
      token: address.token as string,
      secret: name,
      name,
      platform: 'node' as const,
      engine: 'none',
      slots: 1,
    }
    new Peer({
      inflate,
      environment: nodeEnvironment,
      connect: dialWebSocket(address.socketUrl),
      address,
      identity,
      sandbox,
      linkMakers: [],
      cacheBytes: MIB,
      joined,
      lost: ignore,
      failed,
    })
  })
}
