import { getOrCreate } from '../../base/collections.js'
import { MAX_TIMER_MS } from '../../protocol/limits.js'
import type { EventLoop } from './event-loop.js'

type Callback = (...args: unknown[]) => void
/** Asks `loop` to call `fire`. Returns a function that cancels the call. */
type Schedule = (loop: EventLoop, fire: () => void) => () => void

/** Node's handle, which also stands for a browser's number. No timer keeps an attempt alive, so `unref` does nothing. */
class Timeout {
  #hasRef = true
  readonly #id: number
  readonly #restart: () => void
  readonly #clear: () => void

  constructor(id: number, restart: () => void, clear: () => void) {
    this.#id = id
    this.#restart = restart
    this.#clear = clear
  }

  ref(): this {
    this.#hasRef = true
    return this
  }

  unref(): this {
    this.#hasRef = false
    return this
  }

  hasRef(): boolean {
    return this.#hasRef
  }

  refresh(): this {
    this.#restart()
    return this
  }

  close(): this {
    this.#clear()
    return this
  }

  [Symbol.toPrimitive](): number {
    return this.#id
  }
}

/** Gives tasks timers that are events of the running attempt. Outside an attempt a timer never fires. */
export function installTimers(currentLoop: () => EventLoop | undefined): void {
  const cancellers = new WeakMap<EventLoop, Map<number, () => void>>()
  const cleared = new WeakSet<object>()
  let lastId = 0

  function cancel(id: number): void {
    const loop = currentLoop()
    const running = loop && cancellers.get(loop)
    running?.get(id)?.()
    running?.delete(id)
  }

  function clear(timer: unknown): void {
    if (timer instanceof Timeout) cleared.add(timer)
    cancel(Number(timer))
  }

  function create(schedule: Schedule, repeats: boolean, callback: Callback, args: unknown[]): Timeout {
    if (typeof callback !== 'function') throw new TypeError('A timer takes a function.')
    const id = ++lastId
    const start = (): void => {
      cancel(id)
      const loop = currentLoop()
      if (loop && !cleared.has(timer)) getOrCreate(cancellers, loop, () => new Map()).set(id, schedule(loop, fire))
    }
    const fire = (): void => {
      if (repeats) start()
      else cancel(id)
      callback.apply(timer, args)
    }
    const timer: Timeout = new Timeout(id, start, () => clear(timer))
    start()
    return timer
  }

  const starter =
    (repeats: boolean) =>
    (callback: Callback, delayMs?: number, ...args: unknown[]): Timeout =>
      create((loop, fire) => loop.after(timerDelay(delayMs), fire), repeats, callback, args)
  const setTimeout = starter(false)
  const setImmediate = (callback: Callback, ...args: unknown[]): Timeout => create(soon, false, callback, args)
  const promisified = Symbol.for('nodejs.util.promisify.custom')
  Object.assign(globalThis, {
    setTimeout: Object.assign(setTimeout, {
      [promisified]: (delayMs?: number, value?: unknown) => new Promise((done) => setTimeout(done, delayMs, value)),
    }),
    setImmediate: Object.assign(setImmediate, {
      [promisified]: (value?: unknown) => new Promise((done) => setImmediate(done, value)),
    }),
    setInterval: starter(true),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
    queueMicrotask: (callback: () => void): void => void Promise.resolve().then(() => callback()),
  })
}

/** An immediate is a job that is done at once, so it waits for no timer of the platform's. */
const soon: Schedule = (loop, fire) => {
  let isCancelled = false
  void loop.job(() => Promise.resolve()).then(() => isCancelled || fire())
  return () => {
    isCancelled = true
  }
}

/** At least a millisecond, as in Node, so that a series of short timers starves no longer timer. */
export function timerDelay(delayMs: unknown): number {
  return Math.min(Math.max(Number(delayMs) || 0, 1), MAX_TIMER_MS)
}
