/** Time against the number of peers: measured as far as this machine goes, and simulated beyond. */
import { writeFileSync } from 'node:fs'
import { MIB } from '../../base/units.js'
import { modelBroadcast } from '../../test/simulator/broadcast-model.js'
import { type Point, plot } from '../support/plot.js'
import { report } from '../support/report.js'
import { measureWireTimes } from './suite.js'

const MEASURED_PEERS = [2, 4, 8, 16]
const SIMULATED_PEERS = [1, 4, 16, 64, 250, 1000]
const PLOT_FILE = new URL('../../docs/broadcast-scaling.svg', import.meta.url)

export async function scaling(): Promise<void> {
  const measured: Point[] = []
  for (const peers of MEASURED_PEERS) measured.push([peers, await measureWireTimes(peers)])
  const simulated = SIMULATED_PEERS.map((peers): Point => {
    const { wireTimes, originCopies } = modelBroadcast({
      bytes: 16 * MIB,
      uplinksMbit: new Array(1 + peers).fill(10),
      roundTripMs: 40,
    })
    const goal = peers === 1000 ? 2 : undefined
    report(
      `${peers} peers, simulated with a 40 ms round trip`,
      wireTimes,
      '× wire',
      `origin ${originCopies.toFixed(2)} copies`,
      goal,
    )
    return [peers, wireTimes]
  })
  writeFileSync(
    PLOT_FILE,
    plot({
      title: 'Broadcast time against the number of peers',
      heading: 'Time until every peer has 16 MiB, in times one copy (all uplinks 10 Mbit/s)',
      gridLines: [0, 1, 2, 3],
      rival: {
        label: 'one copy for each peer (arithmetic)',
        points: [1, 1.5, 2, 2.5, 3].map((peers) => [peers, peers]),
      },
      measured,
      simulated,
    }),
  )
}
