import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import vm from 'node:vm'
import { type BuildOptions, buildSync } from 'esbuild'
import type { CancelTimer } from '../../base/clock.js'
import { BatchCursor, type FromThread, type ToThread } from '../../peer/sandbox/node/batch.js'
import type { Process, Timeline } from './timeline.js'

/** Bundled from the source as `scripts/build.ts` does, since dist/ may be older than the source. */
function bundle(path: string, options: BuildOptions): string {
  const entryPoints = [fileURLToPath(new URL(`../../peer/sandbox/node/${path}`, import.meta.url))]
  return buildSync({ entryPoints, bundle: true, write: false, ...options }).outputFiles?.[0]?.text as string
}

const RUNTIME_SOURCE = bundle('realm/entry.ts', {
  platform: 'browser',
  target: 'es2023',
  globalName: 'realm',
  banner: { js: '(function (host) {' },
  footer: { js: 'return realm })' },
})

/** Evaluates the production thread's module, with stand-ins for the globals that are named here. */
const loadThread = vm.compileFunction(
  `const { module, require, process, performance, setTimeout, clearTimeout, setImmediate } = globals
  { ${bundle('slot-thread.ts', { platform: 'node', target: 'node20', format: 'cjs' })} }
  return module.exports`,
  ['globals'],
)

/** Takes from a fresh realm all that would differ between two runs of a seed. Gives the prototype of its promises. */
const TAME_REALM = new vm.Script(`(after) => {
  // A stack names the files and callers of the simulator, and its length would change the timing of the wire.
  Error.prepareStackTrace = (error) => error.name + ': ' + error.message
  // Whether a slot reuses an object must not depend on the garbage collector.
  globalThis.WeakRef = class { constructor(target) { this.deref = () => target } }
  Atomics.waitAsync = (cells, index, expected, limitMs) =>
    ({ async: true, value: new Promise((resolve) => after(limitMs, () => resolve('timed-out'))) })
  return Promise.prototype
}`)

const require = createRequire(import.meta.url)
const scripts = new Map<string, vm.Script>()
const threadsByPromisePrototype = new WeakMap<object, SimulatedThread>()

function sharedScript(source: string, options: vm.ScriptOptions): vm.Script {
  if (!scripts.has(source)) scripts.set(source, new vm.Script(source, options))
  return scripts.get(source) as vm.Script
}

// All simulated threads share this process. A listener would not do, since the test runner's listener would be told too.
const emit = process.emit.bind(process) as (event: string, ...args: unknown[]) => boolean
process.emit = ((event: string, ...args: unknown[]): boolean => {
  const promise = event === 'unhandledRejection' ? args[1] : event === 'rejectionHandled' && args[0]
  const thread = promise && threadsByPromisePrototype.get(Object.getPrototypeOf(promise))
  if (!thread) return emit(event, ...args)
  thread.emit(event, ...args)
  return true
}) as typeof process.emit

/** A slot's thread in virtual time: the production `serveSlot`, with a real realm and Runtime for each driver. */
export class SimulatedThread {
  private readonly listeners = new Map<string, (...args: unknown[]) => void>()
  private isTerminated = false

  constructor(
    private readonly timeline: Timeline,
    private readonly process: Process,
    received: (message: FromThread) => void,
  ) {
    const on = (event: string, listener: (...args: unknown[]) => void): unknown => this.listeners.set(event, listener)
    const threadVm = { ...vm, Script: sharedScript, createContext: this.createContext }
    const { serveSlot } = loadThread({
      module: {},
      require: (name: string) => (name === 'node:vm' ? threadVm : require(name)),
      process: { on, nextTick: globalThis.process.nextTick },
      performance: { now: () => process.now() },
      setTimeout: (callback: () => void, delayMs: number) => this.after(Math.max(1, delayMs), callback),
      clearTimeout: (cancel?: CancelTimer) => cancel?.(),
      setImmediate: (callback: (...args: unknown[]) => void, ...args: unknown[]) =>
        this.after(0, () => callback(...args)),
    })
    const postMessage = (message: FromThread): void => {
      const copy = structuredClone(message)
      process.soon(() => this.isTerminated || received(copy))
    }
    serveSlot({ on, postMessage }, new BatchCursor(), RUNTIME_SOURCE)
  }

  post(message: ToThread): void {
    this.after(0, () => this.emit('message', message))
  }

  emit(event: string, ...args: unknown[]): void {
    this.listeners.get(event)?.(...args)
  }

  terminate(): void {
    this.isTerminated = true
  }

  private readonly createContext = (...args: Parameters<typeof vm.createContext>): vm.Context => {
    const context = vm.createContext(...args)
    threadsByPromisePrototype.set(TAME_REALM.runInContext(context)(this.after), this)
    return context
  }

  /** Each callback is a step of its own, even after a thaw, so that promises settle between any two callbacks. */
  private readonly after = (delayMs: number, callback: () => void): CancelTimer => {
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
