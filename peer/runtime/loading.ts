import { type Flow, settle } from './pipeline/flow.js'

export interface LoadingHost {
  report(isLoading: boolean): void
  /** Resolves once the slot has taken in the messages that came while it computed. */
  nextTurn(): Promise<void>
  /** Ends the attempt as cancelled. */
  cancel(): void
}

/** Tells the peer when one attempt is loading, and ends an abandoned attempt as soon as that costs the slot nothing. */
export class Loading {
  isAbandoned = false
  private depth = 0

  constructor(private readonly host: LoadingHost) {}

  /**
   * Runs `flow` as work that later attempts in the slot profit from, so that its time does not count as the task's.
   * If `flow` throws, the loading ends with the attempt.
   */
  *during<Result>(flow: Flow<Result>): Flow<Result> {
    if (this.depth++ === 0) this.host.report(true)
    const result = yield* flow
    if (--this.depth > 0) return result
    this.host.report(false)
    yield* settle(this.host.nextTurn())
    if (!this.isAbandoned) return result
    this.host.cancel()
    return (yield* settle(new Promise(() => {}))) as never
  }

  /** For an attempt that starts over. */
  interrupt(): void {
    if (this.depth > 0) this.host.report(false)
  }
}
