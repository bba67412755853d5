import type { ConsoleLine } from '../../protocol/messages/fields.js'
import { setTaskContext } from '../../task/context.js'
import { guardBuiltIns } from '../../task/values/read-only.js'
import type { Assignment } from '../sandbox/assignment.js'
import type { SlotOutcome } from '../sandbox/sandbox.js'
import { TaskConsole } from './console.js'
import { failureOf } from './failure.js'
import { NeedsBuffering, runFlow } from './pipeline/flow.js'
import { computeTask } from './pipeline/task.js'
import { AttemptScope, RuntimeMemory, type SlotBytes } from './scope.js'
import { type StartTimer, TaskTimers } from './timers.js'

export interface RuntimeEvents {
  console(line: ConsoleLine): void
  ended(outcome: SlotOutcome): void
}

/** Deep enough to reach from a library's frames into the user's. */
const STACK_FRAMES = 30

/** A realm's one runtime: takes a driver's attempts from the slot, one at a time, and hands each to `computeTask`. */
export class Runtime {
  private readonly memory = new RuntimeMemory()
  private readonly console = new TaskConsole()
  private readonly timers: TaskTimers
  private failCurrent: ((thrown: unknown) => void) | undefined

  constructor(startTimer: StartTimer) {
    this.timers = new TaskTimers(startTimer, (error) => this.fail(error))
    this.timers.install()
    this.console.install()
    Error.stackTraceLimit = STACK_FRAMES
  }

  run(assignment: Assignment<SlotBytes>, events: RuntimeEvents, buffering = false): void {
    // Guards slow `new Map(entries)`, so they wait for the first broadcast, table or package.
    if (assignment.broadcasts.length > 0) guardBuiltIns()
    const scope = new AttemptScope(this.memory, new Map(assignment.broadcasts))
    const close = (): boolean => {
      if (this.failCurrent !== fail) return false
      this.failCurrent = undefined
      this.timers.clearAll()
      this.console.direct()
      setTaskContext(undefined)
      scope.close()
      return true
    }
    const fail = (thrown: unknown): void => {
      const failure = failureOf(thrown, (value) => scope.encode(value, 'the error'))
      if (!close()) return
      if (thrown instanceof NeedsBuffering && !buffering) this.run(assignment, events, true)
      else events.ended({ kind: 'failure', failure })
    }
    this.failCurrent = fail
    this.console.direct(events.console)
    runFlow(computeTask(scope, assignment, buffering)).then((outcome) => close() && events.ended(outcome), fail)
  }

  /** Fails the current attempt with an error that nothing caught. */
  fail(thrown: unknown): void {
    this.failCurrent?.(thrown)
  }

  dropBytes(key: string): void {
    this.memory.dropBytes(key)
  }
}
