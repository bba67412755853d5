import { constants, createContext, Script } from 'node:vm'
import type { MessagePort } from 'node:worker_threads'
import { getOrCreate } from '../../../protocol/collections.js'
import { MIB } from '../../../protocol/limits.js'
import { buffersOf, mapAssignment } from '../../sandbox/assignment.js'
import type { ToSlot } from '../../sandbox/messages.js'
import type { SlotReport } from '../../sandbox/sandbox.js'
import type * as RealmExports from '../realm/entry.js'
import type { RealmHost } from '../realm/host.js'
import { noteGarbage } from './memory.js'

type Realm = typeof RealmExports

/** About what an empty realm takes. */
const REALM_BYTES = 2 * MIB
const utf8 = new TextEncoder()

const host: RealmHost = {
  startTimer(delayMs, callback) {
    const timer = setTimeout(callback, delayMs)
    return () => clearTimeout(timer)
  },
  now: () => performance.now(),
  encodeText: (text) => utf8.encode(text),
  encodeTextInto: (text, target) => utf8.encodeInto(text, target),
  createDecoder(label, options) {
    const decoder = new TextDecoder(label, options)
    return { encoding: decoder.encoding, decode: (bytes, stream) => decoder.decode(bytes as Uint8Array, { stream }) }
  },
  atob,
  btoa,
}

/** The life of one slot: a thread with a realm for each driver. */
export function serveSlot(port: MessagePort, runtimeSource: string): void {
  const script = new Script(runtimeSource, { filename: 'emberswarm-runtime' })
  // An ordinary context would send every use of a global through an interceptor, dozens of times slower.
  const createRealm = (): Realm => script.runInContext(createContext(constants.DONT_CONTEXTIFY))(host)
  const realms = new Map<string, Realm>()
  const spare = [createRealm()]
  const post = (message: SlotReport, transfer: ArrayBuffer[] = []): void => port.postMessage(message, transfer)
  let current: Realm | undefined
  let hasRun = false

  process.on('unhandledRejection', (reason) => current?.runtime.fail(reason))
  port.on('message', (message: ToSlot) => {
    if (message.type === 'drop') {
      for (const realm of realms.values()) realm.runtime.dropBytes(message.key)
      noteGarbage(message.bytes)
    } else if (message.type === 'forget-driver') {
      if (realms.delete(message.driver)) noteGarbage(REALM_BYTES)
    } else {
      const { id, assignment } = message
      const realm = getOrCreate(realms, assignment.driver, () => spare.pop() ?? createRealm())
      mapAssignment(assignment, ({ buffer }) => realm.adopt(buffer))
      current = realm
      // The pool reports later starts itself, which saves a message for each task.
      if (!hasRun) post({ type: 'started', id })
      hasRun = true
      realm.runtime.run(assignment, {
        console: (line) => post({ type: 'console', id, line }),
        ended: (outcome) => {
          // A rejection that the task left unhandled is reported after this turn, and belongs to no other task.
          current = undefined
          post({ type: 'ended', id, outcome }, buffersOf(outcome))
        },
      })
    }
  })
}
