/** Long enough for a clock that counts milliseconds. */
const SAMPLE_MS = 10
const MAX_QUICK_ITEM_MS = 0.0006

/** Whether one loop's items have lately been so quick that the calls of its callbacks are much of their time. */
export class ItemPace {
  isQuick = false
  private items = 0
  private elapsedMs = 0

  note(items: number, elapsedMs: number): void {
    this.items += items
    this.elapsedMs += Math.abs(elapsedMs)
    if (this.elapsedMs < SAMPLE_MS && this.items * MAX_QUICK_ITEM_MS < SAMPLE_MS) return
    this.isQuick = this.elapsedMs < this.items * MAX_QUICK_ITEM_MS
    this.items = 0
    this.elapsedMs = 0
  }
}
