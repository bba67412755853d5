import type { ComponentChildren, JSX } from 'preact'
import { useEffect, useRef } from 'preact/hooks'

const NUMBERS = new Intl.NumberFormat('en-US')

export const count = (value: number): string => NUMBERS.format(value)

export const percent = (part: number, whole: number): string =>
  whole > 0 ? `${Math.round((100 * part) / whole)}%` : '–'

export function Panel({
  title,
  aside,
  children,
}: {
  title: string
  aside?: ComponentChildren
  children: ComponentChildren
}): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <div class="panel-head">
        <h2>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  )
}

/** A keyboard can scroll only what it can focus. */
export function Scroll({
  label,
  kind = 'scroll',
  children,
}: {
  label: string
  kind?: string
  children: ComponentChildren
}): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: see above
    <section class={kind} tabIndex={0} aria-label={label}>
      {children}
    </section>
  )
}

export interface Surface {
  pen: CanvasRenderingContext2D
  width: number
  /** The value of a colour variable of the style sheet. */
  colour(name: string): string
}

/** Thousands of shapes are cheap on a canvas, and would not be as elements. `draw` runs on every render. */
export function Canvas({
  height,
  label,
  draw,
}: {
  height: number
  label: string
  draw(surface: Surface): void
}): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null)
  useEffect(() => {
    const element = canvas.current
    const pen = element?.getContext('2d')
    if (!element || !pen) return
    const style = getComputedStyle(element)
    element.width = element.clientWidth * devicePixelRatio
    element.height = height * devicePixelRatio
    pen.scale(devicePixelRatio, devicePixelRatio)
    pen.font = `12px ${style.fontFamily}`
    pen.textBaseline = 'middle'
    draw({ pen, width: element.clientWidth, colour: (name) => style.getPropertyValue(`--${name}`) })
  })
  return <canvas ref={canvas} role="img" aria-label={label} style={{ height: `${height}px` }} />
}

const MIN_LABELLED_HEIGHT = 13
const LABEL_WIDTH = 104

/** The row height at which `rows` rows fit into `maxHeight`, within limits. */
export function rowHeightFor(rows: number, maxRowHeight: number, maxHeight: number): number {
  return Math.min(maxRowHeight, Math.max(0.25, maxHeight / Math.max(1, rows)))
}

/** Writes each row's name at the left, if the rows are high enough. Returns the width that the names take. */
export function labelRows({ pen, colour }: Surface, names: string[], rowHeight: number): number {
  if (rowHeight < MIN_LABELLED_HEIGHT) return 0
  pen.fillStyle = colour('muted')
  for (const [row, name] of names.entries()) {
    pen.fillText(
      name.length > 15 ? `${name.slice(0, 8)}…${name.slice(-5)}` : name,
      0,
      (row + 0.5) * rowHeight,
      LABEL_WIDTH - 8,
    )
  }
  return LABEL_WIDTH
}

const COLLATOR = new Intl.Collator('en', { numeric: true })

export const byName = (left: { name: string }, right: { name: string }): number =>
  COLLATOR.compare(left.name, right.name)
