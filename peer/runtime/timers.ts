import { getOrCreate } from '../../base/collections.js'
import { MAX_TIMER_MS } from '../../protocol/limits.js'
import type { EventLoop } from './event-loop.js'

/** Gives tasks timers that are events of the running attempt. Outside an attempt a timer never fires. */
export function installTimers(currentLoop: () => EventLoop | undefined): void {
  const cancellers = new WeakMap<EventLoop, Map<number, () => void>>()
  let lastId = 0

  const starter =
    (repeats: boolean) =>
    (callback: (...args: unknown[]) => void, delayMs?: number, ...args: unknown[]): number => {
      if (typeof callback !== 'function') throw new TypeError('A timer takes a function.')
      const [id, loop] = [++lastId, currentLoop()]
      if (!loop) return id
      const running = getOrCreate(cancellers, loop, () => new Map())
      const start = (): unknown => running.set(id, loop.after(timerDelay(delayMs), fire))
      const fire = (): void => {
        if (repeats) start()
        else running.delete(id)
        callback(...args)
      }
      start()
      return id
    }
  const clear = (id: number): void => {
    const loop = currentLoop()
    const running = loop && cancellers.get(loop)
    running?.get(id)?.()
    running?.delete(id)
  }
  Object.assign(globalThis, {
    setTimeout: starter(false),
    setInterval: starter(true),
    clearTimeout: clear,
    clearInterval: clear,
    queueMicrotask: (callback: () => void): void => void Promise.resolve().then(callback),
  })
}

/** At least a millisecond, as in Node, so that a series of short timers starves no longer timer. */
export function timerDelay(delayMs: unknown): number {
  return Math.min(Math.max(Number(delayMs) || 0, 1), MAX_TIMER_MS)
}
