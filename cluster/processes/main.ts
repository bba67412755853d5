/** The entry of a `LocalProcess`: a coordinator or peer on loopback that lives and dies with its parent process. */

import { messageOf } from '../../base/errors.js'
import { parseAddress } from '../../protocol/address.js'
import { DEFAULT_CACHE_BYTES } from '../../protocol/limits.js'
import { BUNDLE_FOLDER, PAGES_FOLDER } from '../bundles.js'
import type { Order, Report } from './orders.js'

let stop = async (): Promise<void> => {}

function report(message: Report): void {
  process.send?.(message, undefined, undefined, () => {})
}

async function become(order: Order): Promise<void> {
  if (order.role === 'coordinator') {
    const { serve } = await import('../../coordinator/node/server.js')
    const { port } = await serve({
      ...order,
      host: '127.0.0.1',
      name: 'Local cluster',
      pagesFolder: PAGES_FOLDER,
      log: () => {},
    })
    report({ ready: { port, id: '' } })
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

process.once('message', (order: Order) =>
  become(order).catch((error: unknown) => report({ failure: messageOf(error) })),
)
// There is nothing to save, and WebRTC's threads can hold up an orderly exit.
process.on('disconnect', () => void stop().then(() => process.kill(process.pid, 'SIGKILL')))
// Ctrl-C reaches the whole process group. The parent decides what Ctrl-C means.
process.on('SIGINT', () => {})
