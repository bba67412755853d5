import { createSHA256 } from 'hash-wasm'
import type { Clock } from '../../base/clock.js'
import type { Environment } from '../../base/environment.js'

function createClock(): Clock {
  const timers = new Map<number, () => void>()
  let lastId = 0
  const worker = new Worker('timer.js')
  worker.onmessage = ({ data: id }) => {
    const callback = timers.get(id)
    timers.delete(id)
    callback?.()
  }
  const { port1, port2 } = new MessageChannel()
  const due: (() => void)[] = []
  port1.onmessage = () => due.shift()?.()
  return {
    now: () => performance.now(),
    after(delayMs, callback) {
      const id = ++lastId
      timers.set(id, callback)
      worker.postMessage([id, delayMs])
      return () => void timers.delete(id)
    },
    soon(callback) {
      due.push(callback)
      port2.postMessage(0)
    },
  }
}

/** Hashes with WebAssembly: `crypto.subtle` is asynchronous, and a page at a plain http address lacks it. */
export async function createBrowserEnvironment(): Promise<Environment> {
  const hasher = await createSHA256()
  return {
    clock: createClock(),
    random: Math.random,
    sha256(...parts) {
      hasher.init()
      for (const part of parts) hasher.update(part)
      return hasher.digest('binary')
    },
  }
}
