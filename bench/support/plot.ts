export type Point = [peers: number, times: number]

export interface Plot {
  title: string
  heading: string
  /** From 0 to the top. */
  gridLines: number[]
  rival: { label: string; points: Point[] }
  measured: Point[]
  /** With a round trip of 40 ms. */
  simulated: Point[]
}

/** Time against the number of peers, up to 1,000, as SVG. */
export function plot({ title, heading, gridLines, rival, measured, simulated }: Plot): string {
  const top = Math.max(...gridLines)
  const x = (peers: number): string => (70 + 180 * Math.log10(peers)).toFixed(1)
  const y = (times: number): string => (290 - (240 * times) / top).toFixed(1)
  const text = (left: string | number, down: string | number, words: string | number, extra = ''): string =>
    `<text x="${left}" y="${down}" ${extra}>${words}</text>`
  const line = (points: Point[], style: string): string =>
    `<polyline fill="none" ${style} points="${points.map(([peers, times]) => `${x(peers)},${y(times)}`).join(' ')}"/>`
  const dots = (points: Point[], style: string): string[] =>
    points.map(([peers, times]) => `<circle cx="${x(peers)}" cy="${y(times)}" r="5" ${style}/>`)
  const [solid, hollow] = ['fill="#d9480f"', 'fill="#fff" stroke="#1c64b8" stroke-width="2"']
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 340" width="640" font-family="sans-serif" font-size="13" fill="#333">',
    `<title>${title}</title><rect width="640" height="340" fill="#fff"/>`,
    text(20, 26, heading, 'font-weight="bold"'),
    ...gridLines.flatMap((times) => [
      line(
        [1, 1000].map((peers) => [peers, times]),
        'stroke="#ddd"',
      ),
      text(34, y(times - top / 60), `${times} ×`),
    ]),
    ...[1, 10, 100, 1000].map((peers) => text(x(peers), 310, peers, 'text-anchor="middle"')),
    text(340, 330, 'peers', 'text-anchor="middle"'),
    line(rival.points, 'stroke="#888" stroke-dasharray="2 3"'),
    text(Number(x(rival.points.at(-1)?.[0] ?? 1)) + 4, 70, rival.label, 'fill="#666"'),
    line(simulated, 'stroke="#1c64b8" stroke-dasharray="6 4"'),
    ...dots([...simulated, [40, 0.05 * top]], hollow),
    ...dots([...measured, [40, 0.125 * top]], solid),
    text(x(46), y(0.108 * top), 'measured'),
    text(x(46), y(0.033 * top), 'simulated, 40 ms round trip'),
    '</svg>\n',
  ].join('\n')
}
