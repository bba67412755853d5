import { firstOf } from '../../base/collections.js'
import { Heap } from '../../base/heap.js'

/** Starts a platform's timer. Returns a function that cancels the timer. */
export type StartTimer = (delayMs: number, callback: () => void) => () => void

/** Calls back once all microtasks have run, and the Runtime has been told of each rejection that they left unhandled. */
export type NextTurn = (callback: () => void) => void

interface LoopEvent {
  readonly dueMs: number
  readonly order: number
  readonly run: () => void
  state: 'waiting' | 'ready' | 'over'
}

/** Less than any real job takes, yet not nothing, so that a series of jobs starves no timer. */
const JOB_MS = 0.001
/** A timer whose time has come waits no longer for its turn, so a time limit in a task holds however much it computes. */
const MAX_LAG_MS = 250
const MAX_JOBS_AFTER_END = 10_000

/**
 * Everything that wakes one attempt's code, other than a microtask, is an event of this loop.
 * Events run in the order that they would have if computing took no time, so a machine's speed decides no close race.
 */
export class EventLoop {
  /** Whether the attempt's end has cancelled a timer, for which a promise may now wait for ever. */
  hasCutTimer = false
  private readonly events = new Heap<LoopEvent>(
    (left, right) => (left.dueMs - right.dueMs || left.order - right.order) < 0,
  )
  /** Timers that go before all other events, in the order in which they became overdue. */
  private readonly overdue = new Set<LoopEvent>()
  private readonly timerCancellers = new Set<() => void>()
  private nowMs = 0
  private lastOrder = 0
  private isTurning = false
  private jobsLeft = MAX_JOBS_AFTER_END
  private whenQuiet: (() => void) | undefined

  /** `stuck` is called when the attempt has not ended, and no event is left that could wake it. */
  constructor(
    private readonly startTimer: StartTimer,
    private readonly nextTurn: NextTurn,
    readonly threw: (error: unknown) => void,
    private readonly stuck: () => void,
  ) {
    this.wake()
  }

  /** Returns a function that cancels the timer. */
  after(delayMs: number, run: () => void): () => void {
    if (this.whenQuiet) {
      this.hasCutTimer = true
      return () => {}
    }
    const event = this.add(delayMs, () => {
      cancel()
      run()
    })
    let stop = this.startTimer(delayMs, () => {
      if (this.firstEvent() !== event) stop = this.startTimer(MAX_LAG_MS / 2, lagOn)
      this.mark(event, 'ready')
    })
    // In two halves, so that one stall of the machine is not enough.
    const lagOn = (): void => {
      stop = this.startTimer(MAX_LAG_MS / 2, promote)
    }
    const promote = (): void => {
      this.overdue.add(event)
      this.wake()
    }
    const cancel = (): void => {
      stop()
      this.timerCancellers.delete(cancel)
      this.overdue.delete(event)
      this.mark(event, 'over')
    }
    this.timerCancellers.add(cancel)
    return cancel
  }

  /** Starts a job of the engine's that is sure to end, and passes its outcome on as an event. */
  job<T>(start: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.whenQuiet && --this.jobsLeft < 0) {
        this.threw(new Error('Work that nothing awaits goes on and on after the task has ended. Await it, or stop it.'))
        return
      }
      const job = start()
      const event = this.add(JOB_MS, () => void job.then(resolve, reject))
      const ready = (): void => this.mark(event, 'ready')
      job.then(ready, ready)
    })
  }

  /** Cancels all timers, present and future. Calls back once no microtask and no job is left. */
  end(whenQuiet: () => void): void {
    this.whenQuiet = whenQuiet
    this.hasCutTimer ||= this.timerCancellers.size > 0
    for (const cancel of this.timerCancellers) cancel()
    this.wake()
  }

  private add(delayMs: number, run: () => void): LoopEvent {
    const event: LoopEvent = { dueMs: this.nowMs + delayMs, order: ++this.lastOrder, run, state: 'waiting' }
    this.events.add(event)
    return event
  }

  private mark(event: LoopEvent, state: LoopEvent['state']): void {
    event.state = state
    this.wake()
  }

  private firstEvent(): LoopEvent | undefined {
    while (this.events.first?.state === 'over') this.events.removeFirst()
    return firstOf(this.overdue) ?? this.events.first
  }

  private wake(): void {
    const event = this.firstEvent()
    if (this.isTurning || event?.state === 'waiting') return
    this.isTurning = true
    this.nextTurn(() => this.turn())
  }

  private turn(): void {
    const event = this.firstEvent()
    if (!event && this.whenQuiet) {
      // `isTurning` stays set, so the loop never wakes again.
      this.whenQuiet()
      return
    }
    this.isTurning = false
    if (!event) this.stuck()
    if (event?.state !== 'ready') return
    event.state = 'over'
    this.nowMs = Math.max(this.nowMs, event.dueMs)
    try {
      event.run()
    } catch (error) {
      this.threw(error)
    }
    this.wake()
  }
}
