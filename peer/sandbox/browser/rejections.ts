import type { NextTurn, StartTimer } from '../../runtime/event-loop.js'

/** For a browser that never tells of the marker. */
const MAX_MARKER_WAIT_MS = 100

/**
 * Passes a worker's unhandled rejections to `rejected`, and returns the worker's NextTurn.
 * A browser tells of rejections in order, but at no fixed time: so a turn ends when a rejected marker comes through.
 */
export function watchRejections(startTimer: StartTimer, rejected: (reason: unknown) => void): NextTurn {
  const markers = new WeakMap<object, () => void>()
  const waiting: (() => void)[] = []
  const { port1, port2 } = new MessageChannel()
  // Each message comes after the microtasks, which may yet reject a promise.
  port1.onmessage = () => {
    let callback = waiting.shift()
    const endTurn = (): void => {
      const due = callback
      callback = undefined
      cancel()
      due?.()
    }
    const cancel = startTimer(MAX_MARKER_WAIT_MS, endTurn)
    markers.set(Promise.reject(), endTurn)
  }
  addEventListener('unhandledrejection', (event) => {
    event.preventDefault()
    const endTurn = markers.get(event.promise)
    if (endTurn) endTurn()
    else rejected(event.reason)
  })
  return (callback) => {
    waiting.push(callback)
    port2.postMessage(undefined)
  }
}
