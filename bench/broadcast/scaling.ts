/** Time against the number of peers: measured as far as this machine goes, and simulated beyond. */
import { writeFileSync } from 'node:fs'
import { MIB } from '../../base/units.js'
import { modelBroadcast } from '../../test/simulator/broadcast-model.js'
import { report } from '../support/report.js'
import { measureWireTimes } from './suite.js'

type Point = [peers: number, wireTimes: number]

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
  writeFileSync(PLOT_FILE, plot(measured, simulated))
}

function plot(measured: Point[], simulated: Point[]): string {
  const x = (peers: number): string => (70 + 180 * Math.log10(peers)).toFixed(1)
  const y = (wireTimes: number): string => (290 - 80 * wireTimes).toFixed(1)
  const text = (left: string | number, top: string | number, words: string | number, extra = ''): string =>
    `<text x="${left}" y="${top}" ${extra}>${words}</text>`
  const line = (points: Point[], style: string): string =>
    `<polyline fill="none" ${style} points="${points.map(([peers, time]) => `${x(peers)},${y(time)}`).join(' ')}"/>`
  const dots = (points: Point[], style: string): string[] =>
    points.map(([peers, time]) => `<circle cx="${x(peers)}" cy="${y(time)}" r="5" ${style}/>`)
  const [solid, hollow] = ['fill="#d9480f"', 'fill="#fff" stroke="#1c64b8" stroke-width="2"']
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 340" width="640" font-family="sans-serif" font-size="13" fill="#333">',
    '<title>Broadcast time against the number of peers</title><rect width="640" height="340" fill="#fff"/>',
    text(20, 26, 'Time until every peer has 16 MiB, in times one copy (all uplinks 10 Mbit/s)', 'font-weight="bold"'),
    ...[0, 1, 2, 3].flatMap((time) => [
      line(
        [
          [1, time],
          [1000, time],
        ],
        'stroke="#ddd"',
      ),
      text(34, y(time - 0.05), `${time} ×`),
    ]),
    ...[1, 10, 100, 1000].map((peers) => text(x(peers), 310, peers, 'text-anchor="middle"')),
    text(340, 330, 'peers', 'text-anchor="middle"'),
    line(
      [1, 1.5, 2, 2.5, 3].map((peers) => [peers, peers]),
      'stroke="#888" stroke-dasharray="2 3"',
    ),
    text(160, 70, 'one copy for each peer (arithmetic)', 'fill="#666"'),
    line(simulated, 'stroke="#1c64b8" stroke-dasharray="6 4"'),
    ...dots([...simulated, [40, 0.35]], hollow),
    ...dots([...measured, [40, 0.65]], solid),
    text(x(46), y(0.6), 'measured'),
    text(x(46), y(0.3), 'simulated, 40 ms round trip'),
    '</svg>\n',
  ].join('\n')
}
