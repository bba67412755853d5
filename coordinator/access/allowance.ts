/** A token bucket. */
export class Allowance {
  private left: number

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
    private atMs: number,
  ) {
    this.left = burst
  }

  leftAt(nowMs: number): number {
    this.left = Math.min(this.burst, this.left + ((nowMs - this.atMs) * this.perSecond) / 1000)
    this.atMs = nowMs
    return this.left
  }

  /** Returns whether `amount` was left. If not, nothing is spent. */
  spend(amount: number, nowMs: number): boolean {
    if (this.leftAt(nowMs) < amount) return false
    this.left -= amount
    return true
  }
}
