import { fileURLToPath } from 'node:url'
import vm from 'node:vm'
import { type BuildOptions, buildSync } from 'esbuild'
import type { RealmHost } from '../../peer/sandbox/node/realm/host.js'

/** Bundled from the source as `scripts/build.ts` does, since dist/ may be older than the source. */
export function bundle(path: string, options: BuildOptions): string {
  const entryPoints = [fileURLToPath(new URL(`../../peer/sandbox/node/${path}`, import.meta.url))]
  return buildSync({ entryPoints, bundle: true, write: false, ...options }).outputFiles?.[0]?.text as string
}

const RUNTIME = new vm.Script(
  bundle('realm/entry.ts', {
    platform: 'browser',
    target: 'es2023',
    globalName: 'realm',
    banner: { js: '(function (host) {' },
    footer: { js: 'return realm })' },
  }),
  { filename: 'emberswarm-runtime' },
)

/** Takes from a fresh realm all that would differ between two runs of a seed. Gives the prototype of its promises. */
const TAME = new vm.Script(`(after) => {
  // A stack names the files and callers of the simulator, and its length would change the timing of the wire.
  Error.prepareStackTrace = (error) => error.name + ': ' + error.message
  // Whether a slot reuses an object must not depend on the garbage collector.
  globalThis.WeakRef = class { constructor(target) { this.deref = () => target } }
  globalThis.FinalizationRegistry = class { register() {} unregister() {} }
  Atomics.waitAsync = (cells, index, expected, limitMs) =>
    ({ async: true, value: new Promise((resolve) => after(limitMs, () => resolve('timed-out'))) })
  return Promise.prototype
}`)

/** A realm keeps every function that it has run, so it serves only so many threads. */
const MAX_LOANS = 100

/** What a realm needs of the thread that has borrowed it. */
export interface Borrower {
  after(delayMs: number, callback: () => void): unknown
  emit(event: string, ...args: unknown[]): void
}

/**
 * A `vm` realm with the production Runtime. Making and warming one costs more than a seed's tasks do,
 * so a later run borrows it again, with the ids of another driver's functions and the keys of another thread's blobs.
 */
export class Realm {
  private static readonly idle: Realm[] = []
  private static readonly byPromisePrototype = new WeakMap<object, Realm>()
  private readonly context = vm.createContext(vm.constants.DONT_CONTEXTIFY)
  private loan: { borrower: Borrower; host: RealmHost } | undefined
  private loans = 0
  private exports: unknown

  private constructor() {
    const after: Borrower['after'] = (delayMs, callback) => this.loan?.borrower.after(delayMs, callback)
    Realm.byPromisePrototype.set(TAME.runInContext(this.context)(after), this)
  }

  static take(): Realm {
    return Realm.idle.pop() ?? new Realm()
  }

  static of(promise: object): Realm | undefined {
    return Realm.byPromisePrototype.get(Object.getPrototypeOf(promise))
  }

  get borrower(): Borrower | undefined {
    return this.loan?.borrower
  }

  /** Gives what the runtime's bundle exports. */
  lendTo(borrower: Borrower, host: RealmHost): unknown {
    this.loan = { borrower, host }
    const forward =
      (name: string) =>
      (...args: unknown[]) =>
        this.loan && Reflect.get(this.loan.host, name)(...args)
    this.exports ??= RUNTIME.runInContext(this.context)(
      Object.fromEntries(Object.keys(host).map((name) => [name, forward(name)])),
    )
    return this.exports
  }

  /** Only a realm that is in no attempt `isReusable`. */
  giveBack(isReusable: boolean): void {
    this.loan = undefined
    if (isReusable && ++this.loans < MAX_LOANS) Realm.idle.push(this)
  }
}
