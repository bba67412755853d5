import { createHash } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import timers from 'node:timers'
import type { Environment } from '../environment.js'

// Taken now, and not from the globals, since a user's test may put fake timers in their place.
const { setTimeout, clearTimeout, setImmediate } = timers

export const nodeEnvironment: Environment = {
  clock: {
    now: () => performance.now(),
    after(delayMs, callback) {
      const timer = setTimeout(callback, delayMs).unref()
      return () => clearTimeout(timer)
    },
    soon: (callback) => void setImmediate(callback),
  },
  random: Math.random,
  sha256(...parts) {
    const hash = createHash('sha256')
    for (const part of parts) hash.update(part)
    return hash.digest()
  },
}
