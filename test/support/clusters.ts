import { after } from 'node:test'
import { startCluster } from 'emberswarm/harness'

/** A cluster and context for all the tests of a file. */
export async function sharedCluster(options = {}, contextOptions = {}) {
  const cluster = await startCluster(options)
  after(() => cluster.stop())
  return { cluster, sc: await cluster.createContext(contextOptions) }
}

/** A cluster and context for one test. */
export async function ownCluster(t, options = {}, contextOptions = {}) {
  const cluster = await startCluster(options)
  t.after(() => cluster.stop())
  return { cluster, sc: await cluster.createContext(contextOptions) }
}

/** What the driver writes to standard error from now until the test ends. */
export function captureStderr(t) {
  const write = t.mock.method(process.stderr, 'write', () => true)
  return () => write.mock.calls.map((call) => String(call.arguments[0])).join('')
}

/** Resolves to a peer that is in the middle of a task. */
export async function busyPeer(cluster) {
  const { id } = await cluster.until((status) => status.peers.find((peer) => peer.running > 0))
  return cluster.peers.find((peer) => peer.id === id)
}

export const integers = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index)

/** For use in tasks. */
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
export const forever = () => new Promise(() => {})
