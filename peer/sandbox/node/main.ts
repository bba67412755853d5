/** The entry of the sandbox process, and of each of its threads. */
import { readFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { parentPort, workerData } from 'node:worker_threads'
import { messageOf } from '../../../base/errors.js'
import { mapAssignment } from '../assignment.js'
import type { FromSandbox, ToSandbox } from '../messages.js'
import { crashed } from '../outcomes.js'
import { BatchCursor } from './batch.js'
import { RUNTIME_FILE } from './files.js'
import { LoadedBytes } from './loaded-bytes.js'
import { noteGarbage, outOfMemory } from './memory.js'
import { SlotPool } from './slot-pool.js'
import { serveSlot } from './slot-thread.js'

/** While attempts are queued nobody waits for a report, so several reports may share a message. */
const REPORT_DELAY_MS = 2
const MEMORY_CHECK_MS = 20

/** Exiting in order would wait for threads, and a thread may be stuck where it cannot be stopped. */
function die(): void {
  process.kill(process.pid, 'SIGKILL')
}

function serveSandbox(slots: number, maxMemoryBytes: number): void {
  let reports: FromSandbox[] = []
  let flushTimer: NodeJS.Timeout | undefined
  let flushSoon: NodeJS.Immediate | undefined
  const flush = (): void => {
    clearTimeout(flushTimer)
    clearImmediate(flushSoon)
    flushTimer = undefined
    flushSoon = undefined
    process.send?.(reports, undefined, undefined, () => {})
    reports = []
  }
  const report = (message: FromSandbox): void => {
    reports.push(message)
    // A task that ends at once can have its start told in the same message.
    if (message.type === 'started' || (message.type === 'ended' && pool.hasQueue))
      flushTimer ??= setTimeout(flush, REPORT_DELAY_MS)
    else flushSoon ??= setImmediate(flush)
  }
  const pool: SlotPool = new SlotPool(slots, __filename, maxMemoryBytes, report)
  const loaded = new LoadedBytes(process.stdin)

  function handle(message: Exclude<ToSandbox, { type: 'load' }>): void {
    if (message.type === 'sync') report({ type: 'synced' })
    else if (message.type === 'run') {
      try {
        pool.add({ ...message, assignment: mapAssignment(message.assignment, (sent) => loaded.resolve(sent)) })
      } catch (error) {
        report({ type: 'ended', id: message.id, outcome: crashed(`its data would not load (${messageOf(error)})`) })
      }
    } else if (message.type === 'drop' || message.type === 'forget-driver') {
      pool.tellAll(message)
      if (message.type !== 'drop') return
      loaded.drop(message.key)
      noteGarbage(message.bytes)
    } else pool[message.type](message.id)
  }

  let handled = Promise.resolve()
  process.on('message', (messages: ToSandbox[]) => {
    handled = handled.then(async () => {
      for (const message of messages) {
        if (message.type !== 'load') handle(message)
        else {
          pool.assign()
          await loaded.load(message)
        }
      }
      pool.assign()
    })
  })
  // Only the system's count takes in typed arrays and WebAssembly memory as well as the heaps.
  setInterval(() => {
    if (!pool.isBusy || process.memoryUsage.rss() <= maxMemoryBytes) return
    writeSync(2, outOfMemory(maxMemoryBytes))
    die()
  }, MEMORY_CHECK_MS)
  process.on('disconnect', die)
  // Ctrl-C reaches the whole process group, and only the peer's own process decides what to do about it.
  process.on('SIGINT', () => {})
}

if (parentPort) serveSlot(parentPort, new BatchCursor(workerData), readFileSync(join(__dirname, RUNTIME_FILE), 'utf8'))
else serveSandbox(Number(process.argv[2]), Number(process.argv[3]))
