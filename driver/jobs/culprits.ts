import { getOrCreate } from '../../base/collections.js'
import type { TaskFailed } from '../../protocol/messages/driver.js'
import type { ItemSpan } from '../../protocol/messages/fields.js'
import type { Settling, Stoppage } from '../../task/plan.js'
import type { PlannedStage } from './work.js'

const MAX_CULPRITS = 10_000
/** A culprit takes at most a report of its span, one of itself, its second try, and the end of a search. */
const MAX_RUNS = 4 * MAX_CULPRITS

/** By plan and partition, so that a partition that is made again rejects the same items. */
const known = new WeakMap<object, Map<number, Settling['culprits']>>()

/**
 * Finds for a `StageRunner` the items that stop one task with `mapSettled`. A suspect is tried again by itself, and is
 * a culprit only if it stops the task a second time. From the second culprit on the search goes on to the end of the
 * partition, so that the items before each culprit are not computed over and over.
 */
export class CulpritHunt {
  private search: Settling['search']
  private isCareful = false
  /** The items that have stopped the task once. */
  private readonly suspects = new Set<string>()
  /** The report that ended the latest full run, until a culprit explains that. */
  private unexplained: TaskFailed | undefined
  private unexplainedRuns = 0
  private runs = 0

  constructor(
    private readonly stage: PlannedStage,
    private readonly partition: number,
    private readonly maxFailures: number,
  ) {}

  /** What the task's next run must be told, if anything. */
  get orders(): Settling | undefined {
    const culprits = known.get(this.stage.plan)?.get(this.partition)
    return culprits || this.runs > 0
      ? { culprits: culprits ?? [], isCareful: this.isCareful, search: this.search }
      : undefined
  }

  /** Returns the failure that stands, or nothing if the task is to run again. */
  learnFrom(report: TaskFailed): TaskFailed | undefined {
    const { kind, items } = report.failure
    const isStoppage = kind === 'crash' || kind === 'timeout' || kind === 'item-timeout'
    if (kind === 'searched' ? !this.search : !items || !isStoppage) return report
    if (++this.runs > MAX_RUNS) {
      const summary = `Thousands of its items hang or crash. Mend the function given to mapSettled(), or raise its timeoutMs.`
      return { ...report, failure: { kind: 'crash', summary } }
    }
    if (!items || !isStoppage) return this.endSearch()
    if (!this.search) this.unexplained = report
    if (this.isCulprit(items, kind)) this.convict(items, kind)
    else this.search = { ...items, goesOn: this.search?.goesOn ?? false }
    return undefined
  }

  /** What the items before it have left in memory, or have taken of the task's time, is not an item's fault. */
  private isCulprit({ step, index, calls }: ItemSpan, stoppage: Stoppage): boolean {
    if (calls > 1) return false
    const name = `${step} ${index}`
    const wasFirst = this.search?.step === step && this.search.index === index
    const { search } = this
    const wasInSpan = search?.step === step && search.calls > 1 && index < search.index + search.calls
    const isRepeated = this.suspects.has(name) || wasInSpan
    this.suspects.add(name)
    return isRepeated && (wasFirst || stoppage === 'item-timeout')
  }

  private convict({ step, index }: ItemSpan, stoppage: Stoppage): void {
    const byPartition = getOrCreate(known, this.stage.plan, () => new Map<number, Settling['culprits']>())
    const count = getOrCreate(byPartition, this.partition, () => []).push([step, index, stoppage])
    if (count >= MAX_CULPRITS) this.runs = MAX_RUNS
    this.unexplained = undefined
    this.search = count > 1 ? { step, index: index + 1, calls: 1, goesOn: true } : undefined
  }

  private endSearch(): TaskFailed | undefined {
    const { unexplained } = this
    this.search = undefined
    if (!unexplained) return undefined
    const { kind, items } = unexplained.failure
    this.isCareful ||= items?.calls !== 1
    // An item that only sometimes runs past its limit is a culprit the next time that it does.
    const hasFailed = kind !== 'item-timeout' && ++this.unexplainedRuns >= this.maxFailures
    return hasFailed ? { ...unexplained, attempts: this.unexplainedRuns } : undefined
  }
}
