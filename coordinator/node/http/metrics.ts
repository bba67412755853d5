import { Counter, Gauge, Registry } from 'prom-client'
import type { Status } from '../../../protocol/status.js'

type Sample = [value: number, labels?: Record<string, string | number>]

/** How a driver shows the numbers that Prometheus has and JSON, and so the status's `number`, has not. */
const NOT_FINITE = /^(NaN|-?(Infinity|[\d.]+e\+\d+))$/

/** The status, in Prometheus's text format. */
export function metricsOf(status: Status): Promise<string> {
  const registry = new Registry()
  const add = (name: string, help: string, samples: Sample[]): void => {
    const Kind = name.endsWith('_total') ? Counter : Gauge
    const labelNames = Object.keys(samples[0]?.[1] ?? {})
    if (samples.length === 0) return
    const metric = new Kind({ name: `emberswarm_${name}`, help, labelNames, registers: [registry] })
    for (const [value, labels = {}] of samples) {
      if (metric instanceof Gauge) metric.set(labels, value)
      else metric.inc(labels, value)
    }
  }
  const { peers, stages, broadcasts } = status
  const sum = <T>(items: T[], part: (item: T) => number): number => items.reduce((total, item) => total + part(item), 0)

  add(
    'peers',
    'Connected peers.',
    ['node', 'browser'].map((platform) => [peers.filter((peer) => peer.platform === platform).length, { platform }]),
  )
  add('peers_banned', 'Peers that were outvoted.', [[status.banned.length]])
  add('slots', 'Slots of all peers.', [[sum(peers, (peer) => peer.slots)]])
  add('slots_busy', 'Slots that run a task.', [[sum(peers, (peer) => peer.running)]])
  add('drivers', 'Connected drivers.', [[status.drivers.length]])
  add('jobs_running', 'Actions that have not ended.', [[status.jobs.filter((job) => job.state === 'running').length]])
  add(
    'tasks',
    'Tasks of open stages.',
    (['waiting', 'running'] as const).map((state) => [sum(stages, (stage) => stage[state]), { state }]),
  )
  add(
    'attempts_total',
    'Attempts that have ended.',
    Object.entries(status.attempts).map(([fate, count]) => [count, { fate }]),
  )
  add('blobs', 'Blobs that the coordinator knows.', [[status.blobs]])
  add('kept_bytes', 'Cached partitions and shuffle outputs on peers.', [[sum(peers, (peer) => peer.keptBytes)]])
  add('block_bytes_sent_total', 'Block bytes that the coordinator has sent.', [[status.blockBytesSent]])
  add(
    'peer_block_bytes_total',
    'Block bytes of one peer since it joined, by its own word.',
    peers.flatMap(({ id, name, bytesFromCoordinator, bytesFromPeers, bytesToPeers }) =>
      Object.entries({
        from_coordinator: bytesFromCoordinator,
        from_peers: bytesFromPeers,
        to_peers: bytesToPeers,
      }).map(([flow, bytes]): Sample => [bytes, { id, name, flow }]),
    ),
  )
  add(
    'broadcast_holders',
    'Peers that hold all of a broadcast.',
    broadcasts.map(({ holders, driver, id, blob }) => [holders, { driver, id, blob }]),
  )
  add(
    'accumulator_value',
    'Named numeric accumulators, with the committed tasks of running actions.',
    status.accumulators.flatMap(({ number, shown, id, driver, name }): Sample[] =>
      number !== undefined || NOT_FINITE.test(shown) ? [[number ?? Number(shown), { id, driver, name }]] : [],
    ),
  )
  return registry.metrics()
}
