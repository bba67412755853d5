import type { Clock } from '../base/clock.js'
import { clip } from '../base/text.js'
import { MAX_NAME_LENGTH, MAX_SHOWN_CONTRIBUTIONS } from '../protocol/limits.js'
import type { AccumulatorReport } from '../protocol/messages/driver.js'
import { type AnyAccumulator, registrations } from '../task/accumulators/accumulator.js'
import { show } from './shown-values.js'

export type Contributions = AccumulatorReport['contributions']

interface Report {
  contributions: Contributions
  running: AnyAccumulator | undefined
}

/** A value that took longer to show is left alone for `PAUSE_FACTOR` times as long. */
const CHEAP_MS = 1
const PAUSE_FACTOR = 20

/** Tells the dashboard the values of named accumulators, as often as showing each value is cheap. */
export class AccumulatorReports {
  /** The accumulators that are left alone for now, each with the report that waits for the pause to end, if any. */
  private readonly paused = new Map<AnyAccumulator, Report | undefined>()

  constructor(
    private readonly clock: Clock,
    private readonly transmit: (report: AccumulatorReport) => void,
  ) {}

  /** With `running`, which an unfinished action has added so far, reports the value if the action ended now. */
  report(target: AnyAccumulator, added: Contributions = [], running?: AnyAccumulator): void {
    const { clock, paused } = this
    const contributions = [...(paused.get(target)?.contributions ?? []), ...added].slice(-MAX_SHOWN_CONTRIBUTIONS)
    if (paused.has(target)) {
      paused.set(target, { contributions, running })
      return
    }
    const startMs = clock.now()
    this.send(target, { contributions, running })
    const costMs = clock.now() - startMs
    if (costMs <= CHEAP_MS) return
    paused.set(target, undefined)
    clock.after(PAUSE_FACTOR * costMs, () => {
      const waiting = paused.get(target)
      paused.delete(target)
      if (waiting) this.report(target, waiting.contributions, waiting.running)
    })
  }

  /** Call before the driver leaves, so that the dashboard keeps the last values. */
  flush(): void {
    for (const [target, waiting] of this.paused) {
      if (waiting) this.send(target, waiting)
    }
    this.paused.clear()
  }

  private send(target: AnyAccumulator, { contributions, running }: Report): void {
    const { id = 0, name } = registrations.get(target) ?? {}
    if (name === undefined) return
    const state = { ...show(target, running), isRunning: running !== undefined }
    this.transmit({ type: 'accumulator', id, name: clip(name, MAX_NAME_LENGTH), ...state, contributions })
  }
}
