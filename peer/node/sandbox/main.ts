/** The entry of the sandbox process, and of each of its threads. */
import { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { join } from 'node:path'
import { parentPort } from 'node:worker_threads'
import { messageOf } from '../../../protocol/errors.js'
import { mapAssignment } from '../../sandbox.js'
import { BLOB_PIPE, RUNTIME_FILE } from './files.js'
import { noteGarbage } from './garbage.js'
import { LoadedBytes } from './loaded-bytes.js'
import type { FromSandbox, ToSandbox } from './messages.js'
import { crashed, SlotPool } from './slot-pool.js'
import { serveSlot } from './slot-thread.js'

function serveSandbox(slots: number): void {
  const report = (message: FromSandbox): void => void process.send?.(message, undefined, undefined, () => {})
  const pool = new SlotPool(slots, __filename, report)
  const loaded = new LoadedBytes(new Socket({ fd: BLOB_PIPE, writable: false }))

  async function handle(message: ToSandbox): Promise<void> {
    if (message.type === 'load') await loaded.load(message)
    else if (message.type === 'cancel') pool.cancel(message.id)
    else if (message.type === 'sync') report({ type: 'synced' })
    else if (message.type === 'run') {
      try {
        pool.run({ ...message, assignment: mapAssignment(message.assignment, (sent) => loaded.resolve(sent)) })
      } catch (error) {
        report({ type: 'ended', id: message.id, outcome: crashed(`its data would not load (${messageOf(error)})`) })
      }
    } else {
      pool.tellAll(message)
      if (message.type !== 'drop') return
      loaded.drop(message.key)
      noteGarbage(message.bytes)
    }
  }

  let handled = Promise.resolve()
  process.on('message', (message: ToSandbox) => {
    handled = handled.then(() => handle(message))
  })
  // Exiting in order would wait for threads, and one may be stuck where it cannot be stopped.
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'))
  // Ctrl-C reaches the whole process group. The peer decides what it means.
  process.on('SIGINT', () => {})
}

if (parentPort) serveSlot(parentPort, readFileSync(join(__dirname, RUNTIME_FILE), 'utf8'))
else serveSandbox(Number(process.argv[2]))
