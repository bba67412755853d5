/** The life of one slot in a browser: a worker that serves one driver. */
import './named-scripts.js'
import './shared-text.js'
import './uniform.js'
import type { StartTimer } from '../../runtime/event-loop.js'
import { createPerformance } from '../../runtime/performance.js'
import { Runtime } from '../../runtime/runtime.js'
import { type Assignment, mapAssignment } from '../assignment.js'
import { buffersOf } from '../outcomes.js'
import { removeOtherGlobals } from '../uniform/globals.js'
import type { FromWorker, ToWorker, WorkerBytes } from './messages.js'
import { watchRejections } from './rejections.js'

const post: (message: FromWorker, options?: StructuredSerializeOptions) => void = postMessage.bind(self)
const [startTimeout, stopTimeout] = [setTimeout.bind(self), clearTimeout.bind(self)]
const getRandomValues = crypto.getRandomValues.bind(crypto)
/** The most that a browser gives in one call. */
const MAX_RANDOM_BYTES = 65_536
const buffers = new Map<string, ArrayBuffer>()

const startTimer: StartTimer = (delayMs, callback) => {
  const timer = startTimeout(callback, delayMs)
  return () => stopTimeout(timer)
}
function fillRandom(bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; at += MAX_RANDOM_BYTES) {
    bytes.set(getRandomValues(new Uint8Array(Math.min(MAX_RANDOM_BYTES, bytes.length - at))), at)
  }
}

const runtime: Runtime = new Runtime(
  startTimer,
  watchRejections(startTimer, (reason) => runtime.fail(reason)),
  fillRandom,
)

addEventListener('message', ({ data: message }: MessageEvent<ToWorker>) => {
  if (message.type === 'drop') {
    buffers.delete(message.key)
    runtime.dropBytes(message.key)
  } else if (message.type === 'abandon') runtime.abandon()
  else if (message.type === 'tidy') runtime.tidy(message.which, () => post({ type: 'tidied' }))
  else run(message.id, message.assignment)
})

function run(id: number, sent: Assignment<WorkerBytes>): void {
  const assignment = mapAssignment(sent, ({ key, buffer }) => {
    if (key !== undefined && buffer) buffers.set(key, buffer)
    return { key, buffer: buffer ?? (buffers.get(key as string) as ArrayBuffer) }
  })
  post({ type: 'started', id })
  runtime.run(assignment, {
    console: (line) => post({ type: 'console', id, line }),
    loading: (isLoading) => post({ type: 'loading', id, isLoading }),
    items: (span, limitMs) => post({ type: 'items', id, span, limitMs }),
    ended: (outcome) => post({ type: 'ended', id, outcome }, { transfer: buffersOf(outcome) }),
    startOver(restart) {
      const own = mapAssignment(assignment, ({ key, buffer }) => ({
        key,
        buffer: key === undefined ? buffer : undefined,
      }))
      post({ type: 'start-over', id, assignment: { ...own, restart } })
    },
  })
}

// The frame's policy is what keeps a task in. Removing globals only makes a task see what it would on any other peer.
const now = performance.now.bind(performance)
removeOtherGlobals()
Object.defineProperty(globalThis, 'performance', { value: createPerformance(now), configurable: true, writable: true })
