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
  /** How often the task has stopped with no item to blame: by the item for an item's limit, and else all together. */
  private readonly unexplainedRuns = new Map<string, number>()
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
    if (this.isCulprit(items)) this.convict(items, kind)
    else this.search = { ...items, goesOn: this.search?.goesOn ?? false }
    return undefined
  }

  /** What the items before it have left in memory or left running, or have taken of the task's time, is not an item's fault. */
  private isCulprit({ step, index, calls }: ItemSpan): boolean {
    if (calls > 1) return false
    const name = `${step} ${index}`
    const { search } = this
    const wasFirst = search?.step === step && search.index === index
    const isRepeated = this.suspects.has(name) || (search !== undefined && search.calls > 1)
    this.suspects.add(name)
    return isRepeated && wasFirst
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
    const name = kind === 'item-timeout' ? JSON.stringify(items) : ''
    const attempts = (this.unexplainedRuns.get(name) ?? 0) + 1
    this.unexplainedRuns.set(name, attempts)
    // A span of quick items may be overdue through no fault of theirs, which the careful run shows.
    if (attempts < this.maxFailures || (kind === 'item-timeout' && items?.calls !== 1)) return undefined
    const summary = `Item ${items?.index} runs past the timeoutMs of mapSettled(), but not when it is tried by itself. See that no earlier item leaves work running, or raise the limit.`
    return { ...unexplained, attempts, ...(kind === 'item-timeout' && { failure: { kind, summary } }) }
  }
}
