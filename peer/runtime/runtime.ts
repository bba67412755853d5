import type { ConsoleLine } from '../../protocol/messages/fields.js'
import { setTaskContext } from '../../protocol/task-context.js'
import type { Assignment, SlotOutcome } from '../sandbox.js'
import { TaskConsole } from './console.js'
import { failureOf } from './failure.js'
import { evaluate, NeedsBuffering } from './pipeline.js'
import { Scope, type SlotBytes, SlotMemory } from './scope.js'
import { type StartTimer, TaskTimers } from './timers.js'

export interface RuntimeEvents {
  console(line: ConsoleLine): void
  ended(outcome: SlotOutcome): void
}

/** Deep enough to reach from a library's frames into the user's. */
const STACK_FRAMES = 30

/** Runs one driver's attempts, one at a time, in the realm that it is loaded into. */
export class Runtime {
  private readonly memory = new SlotMemory()
  private readonly console = new TaskConsole()
  private readonly timers: TaskTimers
  private readonly utf8 = new TextDecoder('utf-8', { ignoreBOM: true })
  private failCurrent: ((thrown: unknown) => void) | undefined

  constructor(startTimer: StartTimer) {
    this.timers = new TaskTimers(startTimer, (error) => this.fail(error))
    this.timers.install()
    this.console.install()
    Error.stackTraceLimit = STACK_FRAMES
  }

  run(assignment: Assignment<SlotBytes>, events: RuntimeEvents, buffering = false): void {
    const scope = new Scope(this.memory, new Map(assignment.broadcasts))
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
      const failure = failureOf(thrown, (value) => scope.encodeData(value, 'the error'))
      if (!close()) return
      if (thrown instanceof NeedsBuffering && !buffering) this.run(assignment, events, true)
      else events.ended({ kind: 'failure', failure })
    }
    this.failCurrent = fail
    this.console.direct(events.console)
    setTaskContext(Object.freeze({ ...assignment.context }))
    this.compute(scope, assignment, buffering).then(
      (result) => close() && events.ended({ kind: 'success', result }),
      fail,
    )
  }

  /** Fails the current attempt with an error that nothing caught. */
  fail(thrown: unknown): void {
    this.failCurrent?.(thrown)
  }

  dropBytes(key: string): void {
    this.memory.broadcastValues.delete(key)
  }

  private async compute(
    scope: Scope,
    { code, input, context }: Assignment<SlotBytes>,
    buffering: boolean,
  ): Promise<Uint8Array> {
    const partition = {
      index: context.partition,
      values: (): unknown[] => scope.decodeData(input as SlotBytes) as unknown[],
      // Some engines decode no text from shared memory.
      text: (): string => this.utf8.decode(new Uint8Array((input as SlotBytes).buffer).slice()),
    }
    return scope.encodeResult(await evaluate(scope.decodePlan(code), partition, buffering))
  }
}
