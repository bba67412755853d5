import type { CancelTimer, Clock } from '../base/clock.js'
import { MAX_TIMER_MS } from '../protocol/limits.js'
import type { ItemSpan } from '../protocol/messages/fields.js'

/** A limit is waited for in parts, so that a machine which has slept or stalled loses only one part. */
const PARTS = 4

/** Knows for `Attempts` which items of a `mapSettled` one attempt is at, and calls `overdue` when they take too long. */
export class ItemWatch {
  span: ItemSpan | undefined
  private cancelTimer: CancelTimer | undefined

  constructor(
    private readonly clock: Clock,
    private readonly overdue: () => void,
  ) {}

  note(span?: ItemSpan, limitMs?: number): void {
    this.span = span
    this.cancelTimer?.()
    if (span && limitMs !== undefined) this.wait(Math.min(MAX_TIMER_MS, Math.ceil(limitMs / PARTS)), PARTS)
  }

  private wait(partMs: number, partsLeft: number): void {
    this.cancelTimer = this.clock.after(partMs, () =>
      partsLeft > 1 ? this.wait(partMs, partsLeft - 1) : this.overdue(),
    )
  }
}
