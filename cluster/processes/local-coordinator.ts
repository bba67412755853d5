import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { clip, printableLine } from '../../base/text.js'
import { type Server, serve } from '../../coordinator/node/server.js'
import { openInviteFile } from '../../coordinator/node/tokens.js'
import { DEFAULT_PORT } from '../../protocol/address.js'
import { MAX_NAME_LENGTH } from '../../protocol/limits.js'
import { PAGES_FOLDER } from '../bundles.js'
import type { Order } from './orders.js'

const SHARED_PORTS = 20
/** For the last word to leave the sockets. A volunteer who misses it only keeps trying to rejoin. */
const FAREWELL_MS = 100

type CoordinatorOrder = Extract<Order, { role: 'coordinator' }>

export async function serveLocally(order: CoordinatorOrder): Promise<Server & { finish(): Promise<void> }> {
  const options = { ...order, pagesFolder: PAGES_FOLDER, log: () => {} }
  if (!order.isShared)
    return { ...(await serve({ ...options, host: '127.0.0.1', name: 'Local cluster' })), finish: async () => {} }
  const name = clip(printableLine(hostname()), MAX_NAME_LENGTH)
  // The ports are tried in a fixed order, so that a rerun gets the port that is in the volunteers' links.
  for (let port = order.port || DEFAULT_PORT; ; port++) {
    try {
      const server = await serve({ ...options, host: '0.0.0.0', port, name, inviteStore: openInviteFile() })
      const finish = (): Promise<void> => {
        server.close('The job has ended.')
        return sleep(FAREWELL_MS)
      }
      return { ...server, finish }
    } catch (error) {
      if (order.port !== 0 || (error as { code?: string }).code !== 'listen-failed') throw error
      if (port + 1 === DEFAULT_PORT + SHARED_PORTS)
        throw new Error(`None of the ports ${DEFAULT_PORT} to ${port} is free. Stop another shared job or coordinator.`)
    }
  }
}
