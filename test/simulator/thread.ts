import { createRequire } from 'node:module'
import vm from 'node:vm'
import type { CancelTimer } from '../../base/clock.js'
import { BatchCursor, type FromThread, type ToThread } from '../../peer/sandbox/node/batch.js'
import type { RealmHost } from '../../peer/sandbox/node/realm/host.js'
import { type Borrower, bundle, Realm } from './realms.js'
import type { Process, Timeline } from './timeline.js'

/** Evaluates the production thread's module, with stand-ins for the globals that are named here. */
const loadThread = vm.compileFunction(
  `const { module, require, process, performance, setTimeout, clearTimeout, setImmediate } = globals
  { ${bundle('slot-thread.ts', { platform: 'node', target: 'node20', format: 'cjs' })} }
  return module.exports`,
  ['globals'],
)

const require = createRequire(import.meta.url)
let lastThreadId = 0

// All simulated threads share this process. A listener would not do, since the test runner's listener would be told too.
const emit = process.emit.bind(process) as (event: string, ...args: unknown[]) => boolean
process.emit = ((event: string, ...args: unknown[]): boolean => {
  const promise = event === 'unhandledRejection' ? args[1] : event === 'rejectionHandled' && args[0]
  const realm = promise ? Realm.of(promise as object) : undefined
  if (!realm) return emit(event, ...args)
  realm.borrower?.emit(event, ...args)
  return true
}) as typeof process.emit

/** A slot's thread in virtual time: the production `serveSlot`, with a real realm and Runtime for each driver. */
export class SimulatedThread implements Borrower {
  readonly id = ++lastThreadId
  private readonly realms: Realm[] = []
  private isRunning = false
  private readonly listeners = new Map<string, (...args: unknown[]) => void>()
  private isTerminated = false

  constructor(
    private readonly timeline: Timeline,
    private readonly process: Process,
    received: (message: FromThread) => void,
  ) {
    const on = (event: string, listener: (...args: unknown[]) => void): unknown => this.listeners.set(event, listener)
    const borrowRealm = (host: RealmHost): unknown => {
      const realm = Realm.take()
      this.realms.push(realm)
      return realm.lendTo(this, host)
    }
    const threadVm = {
      ...vm,
      createContext: () => {},
      Script: class {
        runInContext = () => borrowRealm
      },
    }
    // A promise hook would outlast its thread, and see the promises of every party.
    const standIns: Record<string, object> = { 'node:vm': threadVm, 'node:v8': { promiseHooks: { onInit() {} } } }
    const { serveSlot } = loadThread({
      module: {},
      require: (name: string) => standIns[name] ?? require(name),
      process: { on, nextTick: globalThis.process.nextTick },
      performance: { now: () => process.now() },
      setTimeout: (callback: () => void, delayMs: number) => this.after(Math.max(1, delayMs), callback),
      clearTimeout: (cancel?: CancelTimer) => cancel?.(),
      setImmediate: (callback: (...args: unknown[]) => void, ...args: unknown[]) =>
        this.after(0, () => callback(...args)),
    })
    const postMessage = (message: FromThread): void => {
      if (message.type === 'ended') this.isRunning = false
      const copy = structuredClone(message)
      process.soon(() => this.isTerminated || received(copy))
    }
    serveSlot({ on, postMessage }, new BatchCursor(), '')
  }

  post(message: ToThread): void {
    this.after(0, () => {
      this.isRunning ||= message.type === 'run'
      this.emit('message', message)
    })
  }

  emit(event: string, ...args: unknown[]): void {
    this.listeners.get(event)?.(...args)
  }

  terminate(): void {
    this.isTerminated = true
  }

  /** For the end of a run. */
  giveBackRealms(): void {
    for (const realm of this.realms.splice(0)) realm.giveBack(!this.isRunning)
  }

  /** Each callback is a step of its own, even after a thaw, so that promises settle between any two callbacks. */
  readonly after = (delayMs: number, callback: () => void): CancelTimer => {
    const { process, timeline } = this
    let cancel = process.after(delayMs, () => {
      cancel = timeline.after(0, () => {
        if (this.isTerminated || process.isDead) return
        timeline.owesTurn = true
        callback()
      })
    })
    return () => cancel()
  }
}
