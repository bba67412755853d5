/** A round's time against the number of peers: measured as far as this machine goes, and simulated beyond. */
import { writeFileSync } from 'node:fs'
import { Room } from '../../test/simulator/room.js'
import { runRound } from '../../test/support/round.js'
import { type Point, plot } from '../support/plot.js'
import {
  COPY_MS,
  MBIT,
  measureRounds,
  medianRound,
  PARTITIONS_PER_PEER,
  type Round,
  reportRound,
  VECTOR_BYTES,
} from './suite.js'

const MEASURED_PEERS = [2, 4, 8, 16]
const SIMULATED_PEERS = [1, 4, 16, 64, 250, 1000]
/** Smaller vectors on links that are slower alike, and one partition for each peer, let 1,000 peers fit in memory. */
const SIMULATED_SHARE = 1 / 2
const PLOT_FILE = new URL('../../docs/round-scaling.svg', import.meta.url)

export function simulateRounds(peers: number): Promise<Round[]> {
  const bytes = SIMULATED_SHARE * VECTOR_BYTES
  return Room.use({ peers, mbit: SIMULATED_SHARE * MBIT, roundTripMs: 40 }, async (room) => {
    const rounds: Round[] = []
    for (const round of [1, 2]) {
      const values = new Float64Array(bytes / 8).map((_, index) => round + index)
      const traffic = await room.measure(() => runRound(room.sc, values, peers, 'vectorAccumulator'))
      rounds.push({
        durationMs: traffic.durationMs,
        intoOrigin: traffic.intoOriginBytes / bytes,
        fromOrigin: traffic.fromOriginBytes / bytes,
        fromBusiestPeer: traffic.fromBusiestPeerBytes / bytes,
      })
    }
    return rounds
  })
}

export async function roundScaling(): Promise<void> {
  const [measured, simulated]: [Point[], Point[]] = [[], []]
  for (const peers of MEASURED_PEERS) {
    const [first, ...later] = await measureRounds(peers, new Array(4).fill('vectorAccumulator'))
    reportRound(`${peers} peers, measured: first round`, first as Round)
    reportRound(`${peers} peers, measured: median of the next 3`, medianRound(later))
    measured.push([peers, medianRound(later).durationMs / COPY_MS])
  }
  for (const peers of SIMULATED_PEERS) {
    const [first, second] = (await simulateRounds(peers)) as [Round, Round]
    reportRound(`${peers} peers, simulated: first round`, first)
    reportRound(`${peers} peers, simulated: second round`, second)
    simulated.push([peers, second.durationMs / COPY_MS])
  }
  const points = [1, 1.5, 2, 3, 4, 4.75].map((peers): Point => [peers, 1 + PARTITIONS_PER_PEER * peers])
  const picture = plot({
    title: "A round's time against the number of peers",
    heading: 'Weights out and gradients summed, in times one copy (not the first round)',
    gridLines: [0, 5, 10, 15, 20],
    rival: { label: 'reduce, 4 gradients for each peer (arithmetic)', points },
    measured,
    simulated,
  })
  writeFileSync(PLOT_FILE, picture)
}
