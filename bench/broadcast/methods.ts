/** The ways of getting one value from the origin to every peer. */

import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import type { BroadcastStats } from 'emberswarm'
import { MIB } from '../../base/units.js'
import { bytesSentBy, type Host } from '../../test/support/lab.js'
import { Child } from '../support/children.js'
import { childrenOf } from '../support/clusters.js'
import { busyShareSince, processorTicks, untilQuiet } from '../support/processors.js'
import { timed } from '../support/report.js'
import { clusterOn, onNetwork, type Shape } from './network.js'

export interface Trial extends Shape {
  mebibytes: number
}

export interface Spread {
  durationMs: number
  /** All that left the origin, with headers and control traffic, in copies of the value. NaN if it is unshaped. */
  originCopies: number
}

export interface OurOptions {
  links: string
  slots?: number
  /** Kills this many peers at that time. */
  kill?: { count: number; afterMs: number }
}

export interface OurSpread extends Spread {
  /** Block bytes that a peer received, on average, in copies. */
  peerCopies: number
  /** How much of the machine's processors was in use. */
  load: number
  /** The most that a peer's two processes ever held. */
  peakPeerBytes: number
  peakCoordinatorBytes: number
}

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

function meter(origin: Host, trial: Trial): () => number {
  if (!trial.uplinks[0]) return () => Number.NaN
  const before = bytesSentBy(origin)
  return () => (bytesSentBy(origin) - before) / (trial.mebibytes * MIB)
}

function peakBytes(pid: number): number {
  const own = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1])
  return childrenOf(pid).reduce((sum, child) => sum + peakBytes(child), own)
}

export function emberswarm(trial: Trial, { links, slots = 1, kill }: OurOptions): Promise<OurSpread> {
  return onNetwork(trial, async (network, children) => {
    const { origin, peers } = network
    const { coordinator, volunteers, run } = await clusterOn(network, children, links, slots)
    const holders = peers.length - (kill?.count ?? 0)
    const args = [peers.length, peers.length * slots, holders, trial.mebibytes].map(String)
    const driver = run(beside('driver.ts'), ...args)
    await driver.hear('ready')
    await untilQuiet()
    const [copies, ticksBefore] = [meter(origin, trial), processorTicks()]
    driver.say('go')
    if (kill)
      await sleep(kill.afterMs).then(() => Promise.all(volunteers.slice(holders).map((peer) => peer.stop('SIGKILL'))))
    const stats: BroadcastStats & { durationMs: number } = JSON.parse(await driver.hear('done'))
    const [originCopies, load] = [copies(), busyShareSince(ticksBefore)]
    await driver.hear('checked')
    return {
      durationMs: stats.durationMs,
      originCopies,
      peerCopies: (stats.bytesFromCoordinator + stats.bytesFromPeers) / stats.bytes / holders,
      load,
      peakPeerBytes: Math.max(...volunteers.slice(0, holders).map(({ pid }) => peakBytes(pid))),
      peakCoordinatorBytes: peakBytes(coordinator.pid),
    }
  })
}

/** Its clock starts when every client listens and the torrent is made, which spares it work that ours counts. */
export function libtorrent(trial: Trial, mode: 'plain' | 'super-seed'): Promise<Spread> {
  return onNetwork(trial, async ({ origin, peers, folder }, clients) => {
    mkdirSync(join(folder, '0'))
    writeFileSync(join(folder, '0/blob'), randomBytes(trial.mebibytes * MIB))
    const hosts = [origin, ...peers]
    const addresses = hosts.map(({ address }) => address)
    const started: Child[] = []
    for (const [index, { namespace }] of hosts.entries()) {
      const client = new Child(
        namespace.wrap('/usr/bin/python3', beside('libtorrent-client.py'), folder, `${index}`, ...addresses),
      )
      clients.push(client)
      started.push(client)
      await client.hear('ready')
    }
    await untilQuiet()
    const copies = meter(origin, trial)
    const durationMs = await timed(() => {
      for (const client of started) client.say(mode)
      return Promise.all(started.map((client) => client.hear('done')))
    })
    return { durationMs, originCopies: copies() }
  })
}
