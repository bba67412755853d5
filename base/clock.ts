export type CancelTimer = () => void

export interface Clock {
  /** Milliseconds from an arbitrary start. Never goes back. */
  now(): number
  /** A timer never keeps a process alive. */
  after(delayMs: number, callback: () => void): CancelTimer
  /** Calls back once the current event is handled, so that the event's effects can be batched. */
  soon(callback: () => void): void
}

/** Calls back every `periodMs` until cancelled. */
export function repeat(clock: Clock, periodMs: number, callback: () => void): CancelTimer {
  const fire = (): void => {
    cancel = clock.after(periodMs, fire)
    callback()
  }
  let cancel = clock.after(periodMs, fire)
  return () => cancel()
}

/** Returns a trigger. Any number of triggerings lead to one callback, after `delayMs` or else the current event. */
export function coalesce(clock: Clock, callback: () => void, delayMs = 0): () => void {
  let due = false
  const fire = (): void => {
    due = false
    callback()
  }
  return () => {
    if (due) return
    due = true
    if (delayMs > 0) clock.after(delayMs, fire)
    else clock.soon(fire)
  }
}
