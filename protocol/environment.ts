export type CancelTimer = () => void

export interface Clock {
  /** Milliseconds from an arbitrary start. Never goes back. */
  now(): number
  /** A timer never keeps a process alive. */
  after(delayMs: number, callback: () => void): CancelTimer
  /** Calls back once the current event is handled, so that its effects can be batched. */
  soon(callback: () => void): void
}

/** Uniform in [0, 1). */
export type Random = () => number

/** SHA-256 of the parts, one after another. */
export type Sha256 = (...parts: Uint8Array[]) => Uint8Array

/** All that portable code takes from its platform, so that a simulator can stand in for it. */
export interface Environment {
  clock: Clock
  random: Random
  sha256: Sha256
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

/** Returns a trigger. Any number of pulls on it lead to one call, after `delayMs` or else after the current event. */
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

/** A small generator (a Weyl sequence through a 32-bit mixer): one seed, one sequence. */
export function seededRandom(seed: number): Random {
  let state = seed | 0
  return () => {
    state = (state + 0x9e3779b9) | 0
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad)
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97)
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32
  }
}

export function shuffle<T>(items: T[], random: Random): T[] {
  for (let last = items.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1))
    const item = items[last] as T
    items[last] = items[other] as T
    items[other] = item
  }
  return items
}
