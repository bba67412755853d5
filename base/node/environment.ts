import { createHash } from 'node:crypto'
import type { Environment } from '../environment.js'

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
