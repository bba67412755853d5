import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Host, Lab } from '../../test/support/lab.js'
import { Child, CLI } from '../support/children.js'

export interface Shape {
  /** Of the origin, and then of each peer. `undefined` leaves one unshaped. */
  uplinks: (string | undefined)[]
  /** Of every host. Not together with `roundTripMs`. */
  downlink?: string
  roundTripMs?: number
}

export interface Network {
  origin: Host
  peers: Host[]
  /** For files that last as long as the network. */
  folder: string
}

/** Builds the network for one measurement, and ends all that was started on it. */
export async function onNetwork<T>(shape: Shape, use: (network: Network, children: Child[]) => Promise<T>): Promise<T> {
  const lab = await Lab.create()
  const folder = mkdtempSync(join(tmpdir(), 'emberswarm-bench-'))
  const children: Child[] = []
  try {
    const hosts: Host[] = []
    for (const uplink of shape.uplinks) hosts.push(await lab.addHost(uplink, shape.downlink))
    if (shape.roundTripMs) children.push(...(await delay(lab, hosts, shape.roundTripMs, folder)))
    return await use({ origin: hosts[0] as Host, peers: hosts.slice(1), folder }, children)
  } finally {
    for (const child of children.toReversed()) await child.stop()
    lab.close()
    rmSync(folder, { recursive: true, force: true })
  }
}

export interface NetworkCluster {
  coordinator: Child
  volunteers: Child[]
  /** Starts a driver on the origin. */
  run(file: string, ...args: string[]): Child
}

/** A coordinator on the origin, and a peer on each other host. */
export async function clusterOn(
  { origin, peers }: Network,
  children: Child[],
  links: string,
  slots = 1,
): Promise<NetworkCluster> {
  const start = ({ namespace }: Host, args: string[], env?: Record<string, string>): Child => {
    const child = new Child(namespace.wrap(...CLI, ...args), env)
    children.push(child)
    return child
  }
  const coordinator = start(origin, [
    'coordinator',
    '--host',
    origin.address,
    '--join-token',
    'join',
    '--driver-token',
    'driver',
  ])
  const link = await coordinator.hear('Join link:')
  const env = { EMBERSWARM_URL: `${origin.address}:7077`, EMBERSWARM_TOKEN: 'driver' }
  return {
    coordinator,
    volunteers: peers.map((peer) => start(peer, ['peer', link, '--slots', `${slots}`, '--links', links])),
    run: (file, ...args) => start(origin, ['run', file, ...args], env),
  }
}

/** Uses the kernel's netem where there is one, and else passes each host's cable through a VDE wire filter. */
async function delay(lab: Lab, hosts: Host[], roundTripMs: number, folder: string): Promise<Child[]> {
  const { networkSwitch } = lab
  try {
    for (const { port } of hosts)
      networkSwitch.shell(`tc qdisc add dev ${port} root netem delay ${roundTripMs / 2}ms limit 10000 2>/dev/null`)
    return []
  } catch {
    const children: Child[] = []
    for (const { port } of hosts) {
      networkSwitch.shell(`
        for side in a b; do ip tuntap add ${port}$side mode tap; ip link set ${port}$side up; done
        ip link add ${port}br up type bridge
        ip link set ${port} master ${port}br; ip link set ${port}a master ${port}br; ip link set ${port}b master br0`)
      const socket = join(folder, port)
      children.push(new Child(networkSwitch.wrap('vde_switch', '--hub', '--tap', `${port}a`, '--sock', socket)))
      await sleep(200)
      // A round trip crosses four filters.
      children.push(
        new Child(networkSwitch.wrap('wirefilter', '-v', `${socket}:tap://${port}b`, '-d', String(roundTripMs / 4))),
      )
    }
    return children
  }
}
