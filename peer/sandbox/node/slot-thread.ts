import { constants, createContext, Script } from 'node:vm'
import type { MessagePort } from 'node:worker_threads'
import { getOrCreate } from '../../../base/collections.js'
import { MIB } from '../../../base/units.js'
import { mapAssignment } from '../assignment.js'
import { buffersOf } from '../outcomes.js'
import type { SlotOutcome } from '../sandbox.js'
import type { BatchCursor, FromThread, SlotRun, ToThread } from './batch.js'
import { noteGarbage } from './memory.js'
import type * as RealmExports from './realm/entry.js'
import type { RealmHost } from './realm/host.js'
import { watchRejections } from './rejections.js'

type Realm = typeof RealmExports

/** About what an empty realm takes. */
const REALM_BYTES = 2 * MIB
const utf8 = new TextEncoder()

const host: RealmHost = {
  locale: new Intl.Collator().resolvedOptions().locale,
  // Few zones have ever had no offset both in the winter of 1900 and in the summer of 2000.
  isInUtc: [Date.UTC(1900, 0), Date.UTC(2000, 6)].every((time) => new Date(time).getTimezoneOffset() === 0),
  startTimer(delayMs, callback) {
    const timer = setTimeout(callback, delayMs)
    return () => clearTimeout(timer)
  },
  nextTurn: (callback) => void setImmediate(callback),
  now: () => performance.now(),
  // Loading node:crypto takes a thread some milliseconds, and few jobs need it.
  fillRandom: (bytes) => void (require('node:crypto') as typeof import('node:crypto')).randomFillSync(bytes),
  encodeText: (text) => utf8.encode(text),
  encodeTextInto: (text, target) => utf8.encodeInto(text, target),
  createDecoder(label, options) {
    const decoder = new TextDecoder(label, options)
    const { encoding } = decoder
    // Without `stream`, Node 20 decodes Windows-1252 as Latin-1, which has no euro sign. A byte is never left over.
    const decode = (bytes: unknown, stream: boolean): string =>
      decoder.decode(bytes as Uint8Array, { stream: stream || encoding === 'windows-1252' })
    return { encoding, decode }
  },
  atob,
  btoa,
}

/** The life of one slot: a thread that hands each attempt from the SlotPool to the Runtime in its driver's realm. */
export function serveSlot(port: MessagePort, cursor: BatchCursor, runtimeSource: string): void {
  const script = new Script(runtimeSource, { filename: 'emberswarm-runtime' })
  // An ordinary context would send every use of a global through an interceptor, dozens of times slower.
  const createRealm = (): Realm => script.runInContext(createContext(constants.DONT_CONTEXTIFY))(host)
  const realms = new Map<string, Realm>()
  /** Forgotten realms whose `perSlot` values are yet to be disposed of. */
  const leaving: Realm[] = []
  const spare = [createRealm()]
  const post = (message: FromThread, transfer: ArrayBuffer[] = []): void => port.postMessage(message, transfer)
  const postEnd = (id: number, outcome: SlotOutcome): void => post({ type: 'ended', id, outcome }, buffersOf(outcome))
  let current: Realm | undefined
  let hasRun = false
  const noteAttempt = watchRejections((reason) => current?.runtime.fail(reason))

  function forgetRealm(driver: string): void {
    const realm = realms.get(driver)
    if (realm?.runtime.hasSlotValues) leaving.push(realm)
    if (realms.delete(driver)) noteGarbage(REALM_BYTES)
  }

  async function tidy(): Promise<void> {
    const work = [
      ...leaving.splice(0).map((realm) => [realm, 'all'] as const),
      ...[...realms.values()].map((realm) => [realm, 'dropped'] as const),
    ]
    for (const [{ runtime }, which] of work) await new Promise<void>((done) => runtime.tidy(which, () => done()))
    post({ type: 'tidied' })
  }

  function start({ id, assignment }: SlotRun, ended: (outcome: SlotOutcome) => void, willReport?: () => void): void {
    const realm = getOrCreate(realms, assignment.driver, () => spare.pop() ?? createRealm())
    const adopted = mapAssignment(assignment, ({ key, buffer: sent }) => {
      // The attempts of a batch get one object for a shared buffer, and a realm freezes the object that it adopts.
      const buffer = sent instanceof SharedArrayBuffer ? structuredClone(sent) : sent
      realm.adopt(buffer)
      return { key, buffer }
    })
    current = realm
    noteAttempt()
    // The pool reports later starts itself, which saves a message for each task.
    if (!hasRun) post({ type: 'started', id })
    hasRun = true
    const startMs = performance.now()
    realm.runtime.run(adopted, {
      console(line) {
        willReport?.()
        post({ type: 'console', id, line })
      },
      loading(isLoading) {
        willReport?.()
        post({ type: 'loading', id, isLoading })
      },
      items(span, limitMs) {
        willReport?.()
        post({ type: 'items', id, span, limitMs })
      },
      ended(outcome) {
        current = undefined
        cursor.recordTask(performance.now() - startMs)
        ended(outcome)
      },
      startOver({ isBuffering, printed }) {
        forgetRealm(assignment.driver)
        start({ type: 'run', id, assignment: { ...assignment, restart: { isBuffering, printed } } }, ended, willReport)
      },
    })
  }

  function continueBatch(runs: SlotRun[], outcomes: SlotOutcome[]): void {
    const position = outcomes.length
    const run = runs[position] as SlotRun
    const close = (isNextRunning: boolean): boolean => {
      const wasOpen = cursor.close() !== undefined
      if (wasOpen) post({ type: 'batch-closed', outcomes, isNextRunning }, outcomes.flatMap(buffersOf))
      return wasOpen
    }
    const ended = (outcome: SlotOutcome): void => {
      outcomes.push(outcome)
      const goesOn = outcomes.length < runs.length && cursor.wasLastTaskTiny && cursor.advanceFrom(position)
      if (goesOn) continueBatch(runs, outcomes)
      else if (!close(false)) postEnd(run.id, outcome)
    }
    // A report closes the batch first. If the pool closed it instead, the attempt could run again and print twice.
    start(run, ended, () => close(true))
  }

  port.on('message', (message: ToThread) => {
    if (message.type === 'drop') {
      for (const realm of realms.values()) realm.runtime.dropBytes(message.key)
      noteGarbage(message.bytes)
    } else if (message.type === 'forget-driver') {
      forgetRealm(message.driver)
    } else if (message.type === 'abandon') current?.runtime.abandon()
    else if (message.type === 'tidy') void tidy()
    else if (message.type === 'batch') continueBatch(message.runs, [])
    else start(message, (outcome) => postEnd(message.id, outcome))
  })
}
