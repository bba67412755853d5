import { fileURLToPath } from 'node:url'
import { MIB } from '../../base/units.js'
import { bytesReceivedBy, bytesSentBy } from '../../test/support/lab.js'
import type { Way } from '../../test/support/round.js'
import { clusterOn, onNetwork } from '../broadcast/network.js'
import { untilQuiet } from '../support/processors.js'
import { median, report, seconds } from '../support/report.js'

export const VECTOR_BYTES = 2 * MIB
export const MBIT = 10
export const COPY_MS = (8 * VECTOR_BYTES) / (1000 * MBIT)
export const PARTITIONS_PER_PEER = 4
const PEERS = 16
const DRIVER = fileURLToPath(new URL('driver.ts', import.meta.url))

export interface Round {
  durationMs: number
  /** With headers and control traffic, in copies of the vector. */
  intoOrigin: number
  fromOrigin: number
  fromBusiestPeer: number
}

/** One round for each of the `ways`, in turn, on peers that have run nothing before the first. */
export function measureRounds(peers: number, ways: Way[], links = 'ws'): Promise<Round[]> {
  const shape = { uplinks: new Array<string>(1 + peers).fill(`${MBIT}mbit`), downlink: `${MBIT}mbit` }
  return onNetwork(shape, async (network, children) => {
    const { run } = await clusterOn(network, children, links)
    const driver = run(DRIVER, ...[peers, PARTITIONS_PER_PEER * peers, VECTOR_BYTES / 8].map(String))
    const meter = (): number[] => [
      bytesReceivedBy(network.origin),
      ...[network.origin, ...network.peers].map(bytesSentBy),
    ]
    await driver.hear('ready')
    await untilQuiet()
    const rounds: Round[] = []
    for (const way of ways) {
      const before = meter()
      driver.say(way)
      const durationMs = Number(await driver.hear('done'))
      const [intoOrigin = 0, fromOrigin = 0, ...fromPeers] = meter().map(
        (bytes, at) => (bytes - (before[at] as number)) / VECTOR_BYTES,
      )
      rounds.push({ durationMs, intoOrigin, fromOrigin, fromBusiestPeer: Math.max(...fromPeers) })
    }
    return rounds
  })
}

export function medianRound(rounds: Round[]): Round {
  const middleMs = median(rounds.map(({ durationMs }) => durationMs))
  return rounds.find(({ durationMs }) => durationMs === middleMs) as Round
}

export function reportRound(
  what: string,
  { durationMs, intoOrigin, fromOrigin, fromBusiestPeer }: Round,
  goal?: number,
): void {
  const copies = `origin in ${intoOrigin.toFixed(2)} copies and out ${fromOrigin.toFixed(2)}, busiest peer out ${fromBusiestPeer.toFixed(2)}`
  report(what, durationMs / COPY_MS, '× one copy', `${seconds(durationMs)}, ${copies}`, goal)
}

export async function round(): Promise<void> {
  for (const [way, goal] of [
    ['vectorAccumulator', 5],
    ['treeReduce', undefined],
  ] as const) {
    const rounds = await measureRounds(PEERS, [way, way, way, way])
    reportRound(`${way}, first round`, rounds[0] as Round, goal)
    reportRound(`${way}, median of the next 3`, medianRound(rounds.slice(1)), goal)
    report(
      `${way}, into the origin`,
      Math.max(...rounds.map(({ intoOrigin }) => intoOrigin)),
      'copies',
      'the most of the 4',
      1.5,
    )
  }
  const [first, second] = await measureRounds(PEERS, ['reduce', 'reduce'])
  reportRound('reduce, first round', first as Round)
  reportRound('reduce, second round', second as Round)
}
