/** The entry of a `LocalProcess`: a coordinator or peer that lives and dies with its parent process. */

import { readSync } from 'node:fs'
import { messageOf, tryTo } from '../../base/errors.js'
import { parseAddress } from '../../protocol/address.js'
import { DEFAULT_CACHE_BYTES } from '../../protocol/limits.js'
import { BUNDLE_FOLDER } from '../bundles.js'
import type { Order, Report } from './orders.js'

let stop = async (): Promise<void> => {}

function report(message: Report): void {
  process.send?.(message, undefined, undefined, () => {})
}

async function become(order: Order): Promise<void> {
  if (order.role === 'coordinator') {
    const { serveLocally } = await import('./local-coordinator.js')
    const { port, bases, finish } = await serveLocally(order)
    stop = finish
    report({ ready: { port, bases, id: '' } })
    return
  }
  const { startNodePeer } = await import('../../peer/node/start.js')
  stop = startNodePeer({
    ...order,
    address: parseAddress(order.url),
    bundleFolder: BUNDLE_FOLDER,
    cacheBytes: DEFAULT_CACHE_BYTES,
    warn: () => {},
    lost: () => {},
    joined: (id) => report({ ready: { port: 0, id } }),
    failed: (error) => report({ failure: error.message }),
  })
}

process.on('message', (order: Order | 'freeze') => {
  if (order === 'freeze') tryTo(() => readSync(0, Buffer.alloc(1)))
  else become(order).catch((error: unknown) => report({ failure: messageOf(error) }))
})
// There is nothing to save, and WebRTC's threads can hold up an orderly exit.
process.on('disconnect', () => void stop().then(() => process.kill(process.pid, 'SIGKILL')))
// Ctrl-C reaches the whole process group. The parent decides what Ctrl-C means.
process.on('SIGINT', () => {})
