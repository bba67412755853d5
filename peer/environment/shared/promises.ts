/** The ways between functions that return, that call back, and that promise. */
import { checkFunction, coded } from './errors.js'

type Callback = (error: unknown, value?: unknown) => void
type AnyFunction = (...args: never[]) => unknown

export const PROMISIFIED = Symbol.for('nodejs.util.promisify.custom')

export function promisify(original: AnyFunction): unknown {
  checkFunction('original', original)
  const custom: unknown = Reflect.get(original, PROMISIFIED)
  if (custom) return Object.defineProperty(custom, PROMISIFIED, { value: custom, configurable: true })
  function promised(this: unknown, ...args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const callback: Callback = (error, value) => (error ? reject(error) : resolve(value))
      Reflect.apply(original, this, [...args, callback])
    })
  }
  Object.defineProperty(promised, PROMISIFIED, { value: promised, configurable: true })
  return Object.defineProperties(promised, Object.getOwnPropertyDescriptors(original) as PropertyDescriptorMap)
}

export function callbackify(original: AnyFunction): unknown {
  checkFunction('original', original)
  return function (this: unknown, ...args: unknown[]): void {
    const callback = args.pop() as Callback
    checkFunction('last argument', callback)
    const falsy = (reason: unknown): Error =>
      Object.assign(coded(new Error('Promise was rejected with falsy value'), 'ERR_FALSY_VALUE_REJECTION'), { reason })
    ;(Reflect.apply(original, this, args) as Promise<unknown>).then(
      (value) => callback.call(this, null, value),
      (error) => callback.call(this, error || falsy(error)),
    )
  }
}

/** The form of `work` that calls back in a later event, with what `resultsOf` makes of its value. */
export function callingBack(
  work: AnyFunction,
  resultsOf = (value: unknown, _args: unknown[]): unknown[] => [value],
): (...args: unknown[]) => void {
  return (...args) => {
    const callback = args.pop() as (...results: unknown[]) => void
    checkFunction('callback', callback)
    try {
      setImmediate(callback, null, ...resultsOf(Reflect.apply(work, undefined, args), args))
    } catch (error) {
      // Node refuses a bad argument at once.
      if (/^ERR_(INVALID_ARG|OUT_OF_RANGE)/.test((error as { code?: string }).code ?? '')) throw error
      setImmediate(callback, error)
    }
  }
}
