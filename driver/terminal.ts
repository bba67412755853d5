import { formatTimeLeft, plural, printable } from '../base/text.js'

export interface Progress {
  name: string
  done: number
  /** An estimate while a file is being read. */
  total: number
  peers: number
  leftMs: number | undefined
}

const REDRAW_MS = 100
/** A quicker job would only make the line flicker. */
const QUIET_MS = 300
const BAR_WIDTH = 16
const CLEAR_LINE = '\r\x1b[K'

/** Writes the driver's notices and progress bar. All go to standard error, so standard output is the program's. */
export class Terminal {
  private readonly jobs = new Map<() => Progress, number>()
  private readonly noticed = new Set<string>()
  private timer: NodeJS.Timeout | undefined
  private isBarShown = false

  constructor(
    private readonly showsProgress: boolean,
    private readonly write: (text: string) => unknown = (text) => process.stderr.write(text),
  ) {}

  /** The text may be a stranger's. */
  print(text: string): void {
    this.clearBar()
    this.write(`${printable(text)}\n`)
  }

  notice(text: string): void {
    this.print(`emberswarm: ${text}`)
  }

  noticeOnce(key: string, message: () => string): void {
    if (this.noticed.has(key)) return
    this.noticed.add(key)
    this.notice(message())
  }

  warnOnce(key: string, message: () => string): void {
    this.noticeOnce(key, () => `warning: ${message()}`)
  }

  /** Shows a job until the returned function is called. */
  track(progress: () => Progress): () => void {
    if (!this.showsProgress) return () => {}
    this.jobs.set(progress, performance.now())
    this.timer ??= setInterval(() => this.draw(), REDRAW_MS).unref()
    return () => {
      this.jobs.delete(progress)
      this.clearBar()
      if (this.jobs.size > 0) return
      clearInterval(this.timer)
      this.timer = undefined
    }
  }

  private draw(): void {
    const [[progress, startedAtMs] = []] = this.jobs
    if (!progress || performance.now() - (startedAtMs as number) < QUIET_MS) return
    const { name, done, total, peers, leftMs } = progress()
    const filled = Math.floor((BAR_WIDTH * done) / Math.max(1, total))
    const others = this.jobs.size > 1 ? `, and ${plural(this.jobs.size - 1, 'more job')}` : ''
    const left = leftMs === undefined ? '' : `, ${formatTimeLeft(leftMs)}`
    const line = `${name} [${'█'.repeat(filled).padEnd(BAR_WIDTH, '·')}] ${done}/${total} tasks, ${plural(peers, 'peer')}${left}${others}`
    // The cursor returns to the start, so that the program's own output overwrites the bar.
    this.write(`${CLEAR_LINE}${line.slice(0, (process.stderr.columns || 80) - 1)}\r`)
    this.isBarShown = true
  }

  private clearBar(): void {
    if (this.isBarShown) this.write(CLEAR_LINE)
    this.isBarShown = false
  }
}
