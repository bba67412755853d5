import type { JSX } from 'preact'
import { useRef } from 'preact/hooks'
import { getOrCreate } from '../../../base/collections.js'
import { formatDuration } from '../../../base/text.js'
import { MAX_SHOWN_ATTEMPTS } from '../../../protocol/limits.js'
import type { Span, Timeline } from '../../../protocol/status.js'
import { ask, usePolled } from './api.js'
import { byName, Canvas, labelRows, Panel, rowHeightFor, type Surface } from './parts.js'

const WINDOW_MS = 60_000
const AXIS_HEIGHT = 22
const MIN_BOX_WIDTH = 3
/** Each fate has a mark as well as a colour. */
const MARKS: Record<Span[5], string> = {
  committed: '■',
  running: '■',
  checked: '■',
  failed: '!',
  lost: '×',
  discarded: '□',
}

type Box = [x: number, y: number, width: number, height: number]

interface Row {
  name: string
  /** Attempts that overlap lie in different lanes. */
  lanes: Span[][]
}

/** The coordinator sends only the attempts that `last` lacks, so the two are merged here. */
async function extend(last: Timeline | undefined): Promise<Timeline | undefined> {
  const news = await ask<Timeline>(`timeline?after=${last?.next ?? 0}`)
  if (!news || !last) return news
  if (news.epoch !== last.epoch) return extend(undefined)
  const ended = [...last.ended, ...news.ended].slice(-MAX_SHOWN_ATTEMPTS)
  const shown = new Set([...ended, ...news.running].map(([peer]) => peer))
  return { ...news, ended, names: [...new Map([...last.names, ...news.names])].filter(([id]) => shown.has(id)) }
}

function rowsOf(spans: Span[], names: Map<string, string>): Row[] {
  const rows = new Map<string, Row>()
  for (const span of spans.toSorted((left, right) => left[3] - right[3])) {
    const { lanes } = getOrCreate(rows, span[0], (): Row => ({ name: names.get(span[0]) ?? '', lanes: [] }))
    const lane = lanes.find((others) => (others.at(-1) as Span)[4] <= span[3])
    if (lane) lane.push(span)
    else lanes.push([span])
  }
  return [...rows.values()].sort(byName)
}

function draw(surface: Surface, rows: Row[], rowHeight: number, fromMs: number, toMs: number): void {
  const { pen, width, colour } = surface
  const left = labelRows(
    surface,
    rows.map(({ name }) => name),
    rowHeight,
  )
  const xOf = (ms: number): number => left + ((width - left - 6) * Math.max(0, ms - fromMs)) / (toMs - fromMs)
  const bottom = rows.length * rowHeight
  for (const quarter of width < 500 ? [0, 2, 4] : [0, 1, 2, 3, 4]) {
    const x = xOf(fromMs + ((toMs - fromMs) * quarter) / 4)
    pen.fillStyle = colour('line')
    pen.fillRect(x, 0, 1, bottom + 4)
    pen.fillStyle = colour('muted')
    pen.textAlign = quarter === 4 ? 'right' : quarter === 0 ? 'left' : 'center'
    pen.fillText(quarter === 4 ? 'latest' : `−${formatDuration(((toMs - fromMs) * (4 - quarter)) / 4)}`, x, bottom + 14)
  }
  const boxes = new Map(Object.keys(MARKS).map((fate): [string, Box[]] => [fate, []]))
  for (const [index, { lanes }] of rows.entries()) {
    const laneHeight = (rowHeight * (rowHeight > 4 ? 0.75 : 1)) / lanes.length
    for (const [lane, spans] of lanes.entries()) {
      // Whole pixels need no blending.
      const y = Math.round((index + 0.125) * rowHeight + lane * laneHeight)
      const height = Math.max(1, Math.round(laneHeight) - (laneHeight > 4 ? 1 : 0))
      let last: { fate: string; box: Box } | undefined
      for (const [, , , startMs, endMs, fate] of spans) {
        const [x, endX] = [Math.round(xOf(startMs)), Math.round(xOf(endMs))]
        // Attempts too short to tell apart share one box.
        if (last?.fate === fate && endX - last.box[0] - last.box[2] <= MIN_BOX_WIDTH)
          last.box[2] = Math.max(1, endX - last.box[0])
        else {
          last = { fate, box: [x, y, Math.max(1, endX - x - 1), height] }
          boxes.get(fate)?.push(last.box)
        }
      }
    }
  }
  pen.textAlign = 'center'
  pen.font = `bold 17px sans-serif`
  for (const [fate, ofFate] of boxes) {
    pen.fillStyle = colour(fate)
    pen.strokeStyle = colour(fate)
    for (const [x, y, boxWidth, height] of ofFate) {
      if (fate === 'discarded') pen.strokeRect(x + 0.5, y + 0.5, boxWidth, height - 1)
      else pen.fillRect(x, y, boxWidth, height)
      if (fate === 'lost' || fate === 'failed') pen.fillText(MARKS[fate], x + boxWidth + 6, y + height / 2)
    }
  }
}

export function AttemptTimeline(): JSX.Element {
  const last = useRef<Timeline | undefined>(undefined)
  const { data } = usePolled('timeline', async () => {
    last.current = await extend(last.current)
    return last.current
  })
  const toMs = data?.running.length ? data.nowMs : (data?.ended.at(-1)?.[4] ?? 0)
  const spans = [...(data?.ended ?? []), ...(data?.running ?? [])].filter((span) => span[4] > toMs - WINDOW_MS)
  const fromMs = Math.max(
    toMs - WINDOW_MS,
    spans.reduce((first, span) => Math.min(first, span[3]), toMs - 10),
  )
  const rows = rowsOf(spans, new Map(data?.names))
  const rowHeight = rowHeightFor(rows.length, 22, 420)
  const tally = Object.entries(MARKS).map(([fate, mark]) => ({
    fate,
    mark,
    number: spans.filter((span) => span[5] === fate).length,
  }))
  const legend = (
    <ul class="legend">
      {tally
        .filter(({ fate, number }) => fate !== 'checked' || number > 0)
        .map(({ fate, mark }) => (
          <li key={fate}>
            <i style={{ color: `var(--${fate})` }}>{mark}</i>
            {fate}
          </li>
        ))}
    </ul>
  )
  const label = `Attempts on ${rows.length} peers: ${tally.map(({ fate, number }) => `${number} ${fate}`).join(', ')}`
  return (
    <Panel title="Attempts by peer" aside={rows.length > 0 && legend}>
      {rows.length === 0 ? (
        <p class="empty">Each attempt at a task will show here as a bar, on the row of the peer that ran it.</p>
      ) : (
        <Canvas
          height={Math.ceil(rows.length * rowHeight) + AXIS_HEIGHT}
          label={label}
          draw={(surface) => draw(surface, rows, rowHeight, fromMs, toMs)}
        />
      )}
    </Panel>
  )
}
