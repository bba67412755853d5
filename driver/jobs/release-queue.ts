import type { CancelTimer, Clock } from '../../base/clock.js'

const GRACE_MS = 2000

/**
 * Shuffles that have lost their last reader wait here for a moment. Many loops unpersist one round's state just before
 * the action that computes the next from it, and without the shuffles that action would redo every round so far.
 */
export class ReleaseQueue {
  private readonly releases = new Set<() => void>()
  private cancelTimer: CancelTimer | undefined

  constructor(private readonly clock: Clock) {}

  /** `release` must check that the shuffle still has no reader. */
  add(release: () => void): void {
    this.releases.add(release)
    this.cancelTimer?.()
    this.cancelTimer = this.clock.after(GRACE_MS, () => this.flush())
  }

  /** Call it when an action has made a new cache or shuffle, and so has read what it needed of the old. */
  flush(): void {
    const due = [...this.releases]
    this.releases.clear()
    for (const release of due) release()
  }
}
