import { inspect } from 'node:util'
import type { CancelTimer } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import { clip } from '../../base/text.js'
import { MAX_NAME_LENGTH, MAX_SHOWN_CONTRIBUTIONS, MAX_SHOWN_LENGTH } from '../../protocol/limits.js'
import type { AccumulatorReport } from '../../protocol/messages/driver.js'
import { type AnyAccumulator, registrations } from '../../task/accumulators/accumulator.js'
import { LongAccumulator } from '../../task/accumulators/built-in.js'
import type { DriverCore } from '../core.js'
import { Totals } from './ledger.js'
import { contributionsOf } from './untrusted.js'
import type { PlannedStage, Work } from './work.js'

type Shown = Pick<AccumulatorReport, 'shown' | 'number'>

const REPORT_MS = 250
/** The time that one report may spend on merging. Past this budget the shown values lag, so that the job does not. */
const BUDGET_MS = 20
const MAX_WAITING_WORK = 100_000
const INSPECT_OPTIONS = {
  depth: 2,
  maxArrayLength: 10,
  maxStringLength: MAX_SHOWN_LENGTH,
  breakLength: Number.POSITIVE_INFINITY,
  compact: true,
}

function show(accumulator: AnyAccumulator): Shown {
  try {
    const value = accumulator instanceof LongAccumulator ? accumulator.bigint : accumulator.value
    if (typeof value === 'number' || typeof value === 'bigint')
      return { shown: clip(String(value), MAX_SHOWN_LENGTH), number: Number(value) }
    return { shown: clip(inspect(value, INSPECT_OPTIONS), MAX_SHOWN_LENGTH) }
  } catch (error) {
    return { shown: clip(`(${messageOf(error)})`, MAX_SHOWN_LENGTH) }
  }
}

/** Tells the dashboard a named accumulator's value, or with `running` its value if the action ended now. */
export function reportAccumulator(
  core: DriverCore,
  target: AnyAccumulator,
  contributions: AccumulatorReport['contributions'] = [],
  running?: AnyAccumulator,
): void {
  const { id = 0, name } = registrations.get(target) ?? {}
  if (name === undefined) return
  const state = { ...show(running ?? target), isRunning: running !== undefined }
  core.connection.send({
    type: 'accumulator',
    id,
    name: clip(name, MAX_NAME_LENGTH),
    ...state,
    contributions: contributions.slice(-MAX_SHOWN_CONTRIBUTIONS),
  })
}

/** Reports one job's named accumulators to the dashboard. Only copies are merged, so no answer can change here. */
export class LiveAccumulators {
  private readonly unreported = new Map<AnyAccumulator, AccumulatorReport['contributions']>()
  private readonly totals = new Totals()
  private waiting: Work[] = []
  private cancelReport: CancelTimer | undefined

  constructor(
    private readonly core: DriverCore,
    private readonly job: number,
  ) {}

  watch({ plan }: PlannedStage): void {
    for (const target of plan.accumulators.values()) {
      if (registrations.get(target)?.name !== undefined && !this.unreported.has(target)) this.unreported.set(target, [])
    }
  }

  add(work: Work): void {
    if (!work.contributions || this.unreported.size === 0 || this.waiting.length >= MAX_WAITING_WORK) return
    this.waiting.push(work)
    this.cancelReport ??= this.core.clock.after(REPORT_MS, () => this.reportRunning())
  }

  finish(): void {
    this.cancelReport?.()
    this.waiting = this.waiting.slice(-MAX_SHOWN_CONTRIBUTIONS)
    this.absorb()
    for (const [target, contributions] of this.unreported) reportAccumulator(this.core, target, contributions)
    this.unreported.clear()
  }

  private reportRunning(): void {
    const { clock } = this.core
    const startMs = clock.now()
    const isIdle = this.waiting.length === 0
    this.absorb()
    for (const [target, contributions] of this.unreported) {
      const total = contributions.length > 0 && this.totals.byTarget.get(target)
      if (total) orNothing(() => reportAccumulator(this.core, target, contributions.splice(0), sumOf(target, total)))
    }
    const pauseMs = Math.max(REPORT_MS, 10 * (clock.now() - startMs))
    this.cancelReport = isIdle ? undefined : clock.after(pauseMs, () => this.reportRunning())
  }

  private absorb(): void {
    const { clock } = this.core
    const untilMs = clock.now() + BUDGET_MS
    let absorbed = 0
    for (const work of this.waiting) {
      orNothing(() => {
        for (const [target, added] of contributionsOf(work)) {
          const contributions = this.unreported.get(target)
          contributions?.push({
            job: this.job,
            stage: work.stage.name,
            partition: work.partition,
            shown: show(added).shown,
          })
          if (contributions) this.totals.add(target, added)
        }
      })
      absorbed++
      if (clock.now() > untilMs) break
    }
    this.waiting.splice(0, absorbed)
  }
}

function sumOf(target: AnyAccumulator, total: AnyAccumulator): AnyAccumulator {
  const sum = target.copy()
  sum.merge(total.copy())
  return sum
}

function orNothing(action: () => void): void {
  try {
    action()
  } catch {
    // The ledger meets the same failure, and fails the action with it.
  }
}
