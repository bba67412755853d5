import { MAX_TIMER_MS } from '../../protocol/limits.js'

/** Starts a platform's timer. Returns a function that cancels the timer. */
export type StartTimer = (delayMs: number, callback: () => void) => () => void

/** The timers of tasks. A timer ends with its attempt, and a callback that throws fails the attempt. */
export class TaskTimers {
  private readonly cancellers = new Map<number, () => void>()
  private lastId = 0

  constructor(
    private readonly startTimer: StartTimer,
    private readonly threw: (error: unknown) => void,
  ) {}

  install(): void {
    const starter =
      (repeats: boolean) =>
      (callback: (...args: unknown[]) => void, delayMs?: number, ...args: unknown[]): number => {
        if (typeof callback !== 'function') throw new TypeError('A timer takes a function.')
        this.start(++this.lastId, () => callback(...args), Math.min(Number(delayMs) || 0, MAX_TIMER_MS), repeats)
        return this.lastId
      }
    const clear = (id: number): void => {
      this.cancellers.get(id)?.()
      this.cancellers.delete(id)
    }
    Object.assign(globalThis, {
      setTimeout: starter(false),
      setInterval: starter(true),
      clearTimeout: clear,
      clearInterval: clear,
      queueMicrotask: (callback: () => void): void => void Promise.resolve().then(callback).catch(this.threw),
    })
  }

  clearAll(): void {
    for (const cancel of this.cancellers.values()) cancel()
    this.cancellers.clear()
  }

  private start(id: number, callback: () => void, delayMs: number, repeats: boolean): void {
    const fire = (): void => {
      if (repeats) this.start(id, callback, delayMs, true)
      else this.cancellers.delete(id)
      try {
        callback()
      } catch (error) {
        this.threw(error)
      }
    }
    this.cancellers.set(id, this.startTimer(delayMs, fire))
  }
}
