/** The ways in which the engine itself calls back later. Each is tied here to the attempt that asked for it. */
import type { EventLoop } from './event-loop.js'
import { timerDelay } from './timers.js'

type CurrentLoop = () => EventLoop | undefined
type Functions = Record<string, (...args: unknown[]) => unknown>
type Wait = { async: false; value: string } | { async: true; value: Promise<string> }

const never = (): Promise<never> => new Promise(() => {})

/** An attempt ends only after its compilations, so a promise of a module that it has cached always settles. */
export function tieWebAssembly(currentLoop: CurrentLoop): void {
  const owner = Reflect.get(globalThis, 'WebAssembly') as unknown as Functions | undefined
  if (!owner) return
  for (const name of ['compile', 'instantiate']) {
    wrap<Promise<unknown>>(owner, name, (call) => currentLoop()?.job(call) ?? never())
    // The engine's own takes only the platform's Response, which no task has.
    owner[`${name}Streaming`] = async (source, ...rest) => {
      const response = (await source) as Response
      if (!response.ok || response.headers.get('content-type') !== 'application/wasm') {
        throw new TypeError('WebAssembly needs a response that is ok, and of the type application/wasm.')
      }
      return owner[name]?.(await response.arrayBuffer(), ...rest)
    }
  }
}

/** A wait may have no end, so it is cancelled with its attempt, as a timer is. */
export function tieAtomics(currentLoop: CurrentLoop): void {
  wrap<Wait>(globalThis.Atomics, 'waitAsync', (call, [, , , timeoutMs]) => {
    const [wait, loop] = [call(), currentLoop()]
    if (!wait.async) return wait
    const value = new Promise<string>((resolve) => {
      if (Number.isFinite(Number(timeoutMs))) loop?.after(timerDelay(timeoutMs), () => resolve('timed-out'))
      void wait.value.then((how) => how === 'ok' && loop?.after(0, () => resolve(how)))
    })
    return { async: true, value }
  })
}

/** The collector picks its own time, so each cleanup goes to `defer`, to be run between attempts. */
export function deferFinalizers(defer: (cleanup: () => void) => void): void {
  globalThis.FinalizationRegistry = class<T> extends FinalizationRegistry<T> {
    constructor(cleanup: (held: T) => void) {
      super(typeof cleanup === 'function' ? (held) => defer(() => cleanup(held)) : cleanup)
    }
  }
}

/** Does nothing where the engine lacks the method. */
function wrap<T>(owner: object | undefined, name: string, around: (call: () => T, args: unknown[]) => T): void {
  const native: unknown = owner && Reflect.get(owner, name)
  if (!owner || typeof native !== 'function') return
  Object.assign(owner, { [name]: (...args: unknown[]): T => around(() => Reflect.apply(native, owner, args), args) })
}
