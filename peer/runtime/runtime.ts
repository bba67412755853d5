import type { ConsoleLine } from '../../protocol/messages/fields.js'
import { setTaskContext } from '../../task/context.js'
import { guardBuiltIns } from '../../task/values/read-only.js'
import type { Assignment, Restart } from '../sandbox/assignment.js'
import type { SlotOutcome } from '../sandbox/sandbox.js'
import { TaskConsole } from './console.js'
import { deferFinalizers, tieAtomics, tieWebAssembly } from './engine-events.js'
import { EventLoop, type NextTurn, type StartTimer } from './event-loop.js'
import { failureOf } from './failure.js'
import { Loading } from './loading.js'
import { Packages, type PackagesHost } from './packages/packages.js'
import { runFlow } from './pipeline/flow.js'
import { ItemTracker, neverEnding, type ReportItems } from './pipeline/settling.js'
import { computeTask } from './pipeline/task.js'
import { AttemptScope, RuntimeMemory, type SlotBytes } from './scope.js'
import { SlotValues } from './slot-values.js'
import { installTimers } from './timers.js'

export interface RuntimeEvents {
  console(line: ConsoleLine): void
  loading(isLoading: boolean): void
  items: ReportItems
  /** Nothing of the attempt is left to run by now, so the next attempt may start at once. */
  ended(outcome: SlotOutcome): void
  /**
   * In place of `ended`: the slot must give up this realm, and run the attempt in a new one with `restart`.
   * So nothing of the first pass shows, not even on `globalThis` or in a package.
   */
  startOver(restart: Restart): void
}

/** Deep enough to reach from a library's frames into the user's. */
const STACK_FRAMES = 30
const DISPOSE_LIMIT_MS = 5000

/** A realm's one runtime: takes a driver's attempts from the slot, one at a time, and hands each to `computeTask`. */
export class Runtime {
  private readonly memory: RuntimeMemory
  private readonly slotValues: SlotValues
  private readonly console = new TaskConsole()
  private readonly cleanups: (() => void)[] = []
  private loop: EventLoop | undefined
  private loading: Loading | undefined
  /** Whether an earlier attempt may have left a promise that can never settle. */
  private hasCutTimer = false

  constructor(
    private readonly startTimer: StartTimer,
    private readonly nextTurn: NextTurn,
    fillRandom: PackagesHost['fillRandom'],
  ) {
    this.memory = new RuntimeMemory(
      new Packages({
        fillRandom,
        abort: (error) => {
          this.console.mute()
          this.fail(error)
        },
        warn: (text) => this.console.warn(text),
        noteAbsentFile: (place) => this.console.noteAbsentFile(place),
        quietly: (work) => this.console.quietly(work),
      }),
    )
    this.slotValues = new SlotValues(this.memory)
    for (const install of [installTimers, tieWebAssembly, tieAtomics]) install(() => this.loop)
    deferFinalizers((cleanup) => this.cleanups.push(cleanup))
    this.console.install()
    Error.stackTraceLimit = STACK_FRAMES
  }

  run(assignment: Assignment<SlotBytes>, events: RuntimeEvents): void {
    if (!this.memory.packages.install(assignment.broadcasts)) {
      this.tidy('all', () => events.startOver(assignment.restart ?? { isBuffering: false, printed: '[]' }))
      return
    }
    // Guards slow `new Map(entries)`, so they wait for the first broadcast, table or package.
    if (assignment.broadcasts.length > 0) guardBuiltIns()
    this.console.direct(events.console, assignment.restart?.printed)
    this.compute(assignment, events, (outcome) => {
      setTaskContext(undefined)
      this.console.direct()
      if (!('kind' in outcome)) {
        this.startOver(assignment, outcome, events)
        return
      }
      const cleanups = this.cleanups.splice(0)
      for (const cleanup of cleanups) void Promise.resolve().then(cleanup)
      if (cleanups.length > 0) this.nextTurn(() => events.ended(outcome))
      else events.ended(outcome)
    })
  }

  /** Fails the current attempt with an error that nothing caught. */
  fail(thrown: unknown): void {
    this.loop?.threw(thrown)
  }

  /** The current attempt's outcome is not needed any more. If the attempt is loading, it ends after that. */
  abandon(): void {
    if (this.loading) this.loading.isAbandoned = true
  }

  dropBytes(key: string): void {
    this.memory.dropBytes(key)
    this.slotValues.dropBytes(key)
  }

  get hasSlotValues(): boolean {
    return !this.slotValues.isEmpty
  }

  /** Only between attempts. Disposes of all `perSlot` values, or of those whose recipes' bytes have been dropped. */
  tidy(which: 'all' | 'dropped', done: () => void): void {
    let isOver = false
    const end = (): void => {
      isOver = true
      loop.end(() => {
        cancelLimit()
        this.loop = undefined
        this.hasCutTimer ||= loop.hasCutTimer
        done()
      })
    }
    const loop = new EventLoop(this.startTimer, this.nextTurn, () => {}, end)
    const cancelLimit = this.startTimer(DISPOSE_LIMIT_MS, end)
    this.loop = loop
    void runFlow(this.slotValues.dispose(which), () => isOver).then(() => isOver || end())
  }

  /** Buffering needs a new realm only to hide the first pass, which is not worth the slot's values. */
  private startOver(assignment: Assignment<SlotBytes>, restart: Restart, events: RuntimeEvents): void {
    if (!this.hasSlotValues) events.startOver(restart)
    else if (restart.isBuffering && !assignment.restart?.isBuffering) this.run({ ...assignment, restart }, events)
    else this.tidy('all', () => events.startOver(restart))
  }

  /** The pipeline's end or the first failure ends the event loop. The outcome is taken once the loop is quiet. */
  private compute(
    assignment: Assignment<SlotBytes>,
    events: RuntimeEvents,
    done: (outcome: SlotOutcome | Restart) => void,
  ): void {
    const isBuffering = assignment.restart?.isBuffering === true
    const scope = new AttemptScope(this.memory, new Map(assignment.broadcasts))
    const items = new ItemTracker(scope, events.items)
    scope.aroundDecoding = (decode) => items.apart(decode)
    let finish: (() => SlotOutcome) | undefined
    let verdict: SlotOutcome | Restart | undefined
    const describe = (thrown: unknown): SlotOutcome => ({
      kind: 'failure',
      failure: failureOf(thrown, (value) => scope.encode(value, 'the error')),
    })
    const close = (): void => {
      try {
        verdict ??= (finish as () => SlotOutcome)()
      } catch (error) {
        verdict = describe(error)
      }
      this.loop = undefined
      this.loading = undefined
      scope.close()
      this.hasCutTimer ||= loop.hasCutTimer
      const { lack } = this.memory.packages
      done(lack ? { kind: 'failure', failure: { kind: 'lack', summary: JSON.stringify(lack) } } : verdict)
    }
    const fail = (thrown: unknown): void => {
      verdict ??= describe(thrown)
      loop.end(close)
    }
    const startOver = (willBuffer: boolean): void => {
      if (verdict) return
      verdict = { isBuffering: willBuffer, printed: this.console.mute() }
      loading.interrupt()
      items.endSpan()
      loop.end(close)
    }
    const stuck = (): void => {
      const { rejectPending } = items
      items.rejectPending = undefined
      if (this.hasCutTimer) startOver(isBuffering)
      // As an event, so that the loop goes on turning.
      else if (rejectPending) void loop.job(async () => neverEnding()).then(rejectPending)
    }
    const loop: EventLoop = new EventLoop(this.startTimer, this.nextTurn, fail, stuck)
    this.loop = loop
    const loading = new Loading({
      report: events.loading,
      nextTurn: () => new Promise((resolve) => loop.after(0, resolve)),
      cancel: () => {
        verdict ??= { kind: 'cancelled' }
        loop.end(close)
      },
    })
    this.loading = loading
    const flow = computeTask(
      scope,
      assignment,
      { items, isBuffering, startOver: () => startOver(true) },
      { loading, packages: this.memory.packages, slotValues: this.slotValues },
    )
    runFlow(flow, () => verdict !== undefined).then((finisher) => {
      finish = finisher
      loop.end(close)
    }, fail)
  }
}
