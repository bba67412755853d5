import type { CancelTimer } from '../../base/clock.js'
import { tryTo } from '../../base/errors.js'
import { MAX_SHOWN_CONTRIBUTIONS } from '../../protocol/limits.js'
import { type AnyAccumulator, registrations } from '../../task/accumulators/accumulator.js'
import type { Contributions } from '../accumulator-reports.js'
import type { DriverCore } from '../core.js'
import { show } from '../shown-values.js'
import { contributionsOf } from './untrusted.js'
import type { PlannedStage, Work } from './work.js'

const REPORT_MS = 250
/** The time that one report may spend on merging. Past this budget the shown values lag, so that the job does not. */
const BUDGET_MS = 20
const MAX_WAITING_WORK = 100_000

/** Reports one job's named accumulators to the dashboard. Only copies are merged, so no answer can change here. */
export class LiveAccumulators {
  private readonly unreported = new Map<AnyAccumulator, Contributions>()
  private readonly totals = new Map<AnyAccumulator, AnyAccumulator>()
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
    for (const [target, contributions] of this.unreported) this.core.accumulatorReports.report(target, contributions)
    this.unreported.clear()
  }

  private reportRunning(): void {
    const { clock } = this.core
    const startMs = clock.now()
    const isIdle = this.waiting.length === 0
    this.absorb()
    for (const [target, contributions] of this.unreported) {
      const total = contributions.length > 0 && this.totals.get(target)
      if (total) this.core.accumulatorReports.report(target, contributions.splice(0), total)
    }
    const pauseMs = Math.max(REPORT_MS, 10 * (clock.now() - startMs))
    this.cancelReport = isIdle ? undefined : clock.after(pauseMs, () => this.reportRunning())
  }

  private absorb(): void {
    const { clock } = this.core
    const untilMs = clock.now() + BUDGET_MS
    let absorbed = 0
    for (const work of this.waiting) {
      // The ledger meets the same failure, and fails the action with it.
      tryTo(() => {
        for (const [target, added] of contributionsOf(work)) {
          const contributions = this.unreported.get(target)
          if (!contributions) continue
          contributions.push({
            job: this.job,
            stage: work.stage.name,
            partition: work.partition,
            shown: show(added).shown,
          })
          const total = this.totals.get(target)
          if (total) total.merge(added)
          else this.totals.set(target, added)
        }
      })
      absorbed++
      if (clock.now() > untilMs) break
    }
    this.waiting.splice(0, absorbed)
  }
}
