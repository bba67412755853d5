/**
 * `mapSettled` in a slot. What an item throws is caught here. An endless loop or a crash can only be seen from outside,
 * so the slot tells its peer which items it is at, and the driver then names the culprits in the task's place.
 */
import { EmberswarmError } from '../../../base/errors.js'
import { MAX_SPAN_CALLS } from '../../../protocol/limits.js'
import type { ItemSpan } from '../../../protocol/messages/fields.js'
import type { Settling, Stoppage } from '../../../task/plan.js'
import { reasonOf } from '../failure.js'
import type { AttemptScope } from '../scope.js'

/** No span while the slot is at none of the items. `limitMs` is how long the span may take. */
export type ReportItems = (span: ItemSpan | undefined, limitMs: number | undefined) => void

/** Quick calls are reported in spans of at most about this time, so that reporting costs next to nothing. */
const SPAN_MS = 50
/** A slower call is a span by itself. */
const QUICK_CALL_MS = 10
/** Within a span the clock is read about so often, and at least every `MAX_CALLS_UNCHECKED` calls. */
const CHECK_MS = 0.01
const MAX_CALLS_UNCHECKED = 64

/** Follows one attempt through the items of all its `mapSettled` steps. */
export class ItemTracker {
  /** Calls until the next `check`. */
  callsLeft = 0
  /** Whether the reported span is one call, whose end is then reported too. */
  isAtOneItem = false
  /** Rejects the item that the attempt waits for. */
  rejectPending: ((reason: Error) => void) | undefined
  private orders: Settling | undefined
  private readonly limitsMs: number[] = []
  private current: Parameters<ReportItems> | undefined
  private spanStartMs = Number.NEGATIVE_INFINITY
  /** The calls of the present span up to the next `check`, and the most that the span may have. */
  private spanCalls = 1
  private maxSpanCalls = 0
  private callsUnchecked = 1
  private carefulCalls = 0

  constructor(
    readonly scope: AttemptScope,
    private readonly report: ReportItems,
  ) {}

  follow(orders: Settling | undefined): void {
    this.orders = orders
    if (orders?.isCareful) this.carefulCalls = Number.POSITIVE_INFINITY
  }

  /** Call for each step, in order. */
  addStep(timeoutMs: number | undefined): SettledStep {
    const step = this.limitsMs.push(timeoutMs ?? Number.POSITIVE_INFINITY) - 1
    const culprits = (this.orders?.culprits ?? []).filter(([each]) => each === step)
    const errors = culprits.map(([, index, stoppage]) => [index, () => errorFor(stoppage, timeoutMs)] as const)
    return new SettledStep(this, step, new Map(errors))
  }

  reportEach(calls: number): void {
    this.callsLeft = this.maxSpanCalls = 0
    this.carefulCalls += calls
  }

  /** Goes on with the present span, or starts another at this item. */
  check(step: number, index: number): void {
    const nowMs = Date.now()
    const spanMs = Math.abs(nowMs - this.spanStartMs)
    if (spanMs < SPAN_MS && this.spanCalls + this.callsUnchecked <= this.maxSpanCalls) {
      this.callsLeft = this.callsUnchecked
      this.spanCalls += this.callsUnchecked
      return
    }
    // The clock counts whole milliseconds.
    const callMs = (spanMs + 1) / this.spanCalls
    const isAlone = this.carefulCalls > 0 || callMs > QUICK_CALL_MS
    const calls = isAlone ? 1 : Math.min(MAX_SPAN_CALLS, Math.ceil((16 * SPAN_MS) / callMs))
    this.carefulCalls = Math.max(0, this.carefulCalls - 1)
    this.spanStartMs = nowMs
    this.maxSpanCalls = calls
    this.callsUnchecked = Math.min(calls, MAX_CALLS_UNCHECKED, 1 + Math.floor(CHECK_MS / callMs))
    this.spanCalls = this.callsLeft = this.callsUnchecked
    this.isAtOneItem = calls === 1
    const limitMs = calls === 1 ? (this.limitsMs[step] as number) : Math.min(...this.limitsMs) + 2 * SPAN_MS
    this.current = [{ step, index, calls }, Number.isFinite(limitMs) ? limitMs : undefined]
    this.report(...this.current)
  }

  endSpan(): void {
    if (this.current) this.report(undefined, undefined)
    this.current = undefined
    this.isAtOneItem = false
  }

  /** For work that the first item in any slot has to do, and that is no fault of that item's. */
  apart<T>(work: () => T): T {
    if (!this.current) return work()
    this.report(undefined, undefined)
    try {
      return work()
    } finally {
      this.report(...this.current)
    }
  }
}

/** What the generated loop calls around each call of one step's function. */
export class SettledStep {
  /** Of the next item. */
  index = 0

  constructor(
    private readonly tracker: ItemTracker,
    readonly number: number,
    private readonly culprits: Map<number, () => Error>,
  ) {}

  /** @throws the reason of an item that is known to stop the task. */
  enter(): void {
    const index = this.index++
    if (--this.tracker.callsLeft <= 0) this.tracker.check(this.number, index)
    const culprit = this.culprits.size > 0 && this.culprits.get(index)
    if (culprit) throw culprit()
  }

  leave(): void {
    if (this.tracker.isAtOneItem) this.tracker.endSpan()
  }

  rejected(item: unknown, thrown: unknown): object {
    const { scope } = this.tracker
    return { status: 'rejected', item, reason: reasonOf(thrown, (value) => scope.encode(value, 'the reason', true)) }
  }

  awaited(item: unknown, promise: PromiseLike<unknown>): Promise<object> {
    const outcome = new Promise((resolve, reject) => {
      this.tracker.rejectPending = reject
      promise.then(resolve, reject)
    })
    return outcome.then(
      (value) => ({ status: 'fulfilled', item, value }),
      (thrown: unknown) => this.rejected(item, thrown),
    )
  }
}

export function neverEnding(): Error {
  return new EmberswarmError(
    'item-timeout',
    'The item awaits something that can never happen, so it would run past any time limit.',
  )
}

function errorFor(stoppage: Stoppage, timeoutMs: number | undefined): Error {
  if (stoppage === 'crash')
    return new EmberswarmError(
      'item-crashed',
      'The item crashed its slot each time, most likely by running out of memory.',
    )
  const limit =
    stoppage === 'timeout'
      ? 'the time limit of a whole task (taskTimeoutMs)'
      : `its time limit of ${timeoutMs} ms (timeoutMs)`
  return new EmberswarmError('item-timeout', `The item timed out: it ran past ${limit}.`)
}
