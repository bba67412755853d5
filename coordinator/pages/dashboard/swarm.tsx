import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { formatBytes } from '../../../base/text.js'
import { FIRST_INTERNAL_BROADCAST } from '../../../protocol/limits.js'
import type { Status, SwarmPicture } from '../../../protocol/status.js'
import { usePolled } from './api.js'
import { byName, Canvas, count, labelRows, Panel, percent, rowHeightFor, type Surface } from './parts.js'

const MAX_CHOICES = 50

function draw(surface: Surface, peers: SwarmPicture['peers'], rowHeight: number): void {
  const { pen, width, colour } = surface
  const left = labelRows(
    surface,
    peers.map(({ name }) => name),
    rowHeight,
  )
  const gap = rowHeight > 6 ? 1 : 0
  const [empty, filling, whole] = ['sunken', 'ember', 'committed'].map(colour) as [string, string, string]
  for (const [row, { cells }] of peers.entries()) {
    const cellWidth = (width - left) / cells.length
    const isWhole = !/[^f]/.test(cells)
    // With room, each cell is a shape of its own. Without, a run of equal cells is one shape.
    for (const { 0: run, index } of cells.matchAll(gap && cellWidth > 3 ? /./g : /(.)\1*/g)) {
      const share = Number.parseInt(run[0] as string, 16) / 15
      pen.fillStyle = share === 0 ? empty : isWhole ? whole : filling
      pen.globalAlpha = share === 0 ? 1 : 0.25 + 0.75 * share
      pen.fillRect(left + index * cellWidth, row * rowHeight + gap, run.length * cellWidth - gap, rowHeight - 2 * gap)
    }
  }
}

export function Swarm({ broadcasts }: Pick<Status, 'broadcasts'>): JSX.Element {
  const [chosen, choose] = useState<string>()
  const choices = broadcasts
    .toReversed()
    .sort((left, right) => right.bytes - left.bytes)
    .slice(0, MAX_CHOICES)
  const shown = choices.find(({ blob }) => blob === chosen) ?? choices[0]
  const { data } = usePolled<SwarmPicture>(shown && `swarm?blob=${shown.blob}`)
  const peers = data?.peers.toSorted(byName) ?? []
  const rowHeight = rowHeightFor(peers.length, 16, 360)
  const picker = shown && (
    <select
      class="small"
      aria-label="Broadcast"
      value={shown.blob}
      onChange={(event) => choose(event.currentTarget.value)}
    >
      {choices.map(({ blob, driver, id, bytes }) => (
        <option key={`${blob} ${id}`} value={blob}>
          {driver} · {id < FIRST_INTERNAL_BROADCAST ? `Broadcast(${id})` : 'packages or a join table'} ·{' '}
          {formatBytes(bytes)}
        </option>
      ))}
    </select>
  )
  const holders = `${count(peers.filter(({ cells }) => !/[^f]/.test(cells)).length)} of ${count(peers.length)} peers hold all ${count(data?.blocks ?? 0)} blocks`
  return (
    <Panel title="Swarm" aside={picker}>
      {shown?.advice && (
        <p class="notice problem" role="status">
          {shown.advice}
        </p>
      )}
      {data && peers.length > 0 ? (
        <div class="stack">
          <Canvas
            height={Math.ceil(peers.length * rowHeight)}
            label={holders}
            draw={(surface) => draw(surface, peers, rowHeight)}
          />
          <p class="muted small">
            {holders}.{' '}
            <b class="accent">{percent(data.bytesFromPeers, data.bytesFromPeers + data.bytesFromCoordinator)}</b> came
            from other peers, and {formatBytes(data.bytesFromCoordinator)} from the coordinator.
            {shown?.differenceBytes !== undefined &&
              ` Peers with its base got a difference of ${formatBytes(shown.differenceBytes)}, which saved ${formatBytes(shown.bytesSaved)}.`}
          </p>
        </div>
      ) : (
        <p class="empty">
          {shown
            ? 'No peer holds this broadcast now.'
            : 'While a job uses a broadcast, its blocks fill in here, peer by peer.'}
        </p>
      )}
    </Panel>
  )
}
