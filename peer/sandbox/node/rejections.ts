import { promiseHooks } from 'node:v8'

/** The number of the attempt that the thread has started last. */
let attempt = 0

class Passthrough {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: a subclass then puts its private field on `target`
    return target
  }
}

/** A private field is far cheaper than an entry in a WeakMap, and as well hidden. */
class Birthmark extends Passthrough {
  readonly #attempt = attempt

  static isCurrent(promise: object): boolean {
    return !(#attempt in promise) || promise.#attempt === attempt
  }
}

/**
 * Passes on a thread's unhandled rejections, but not those of promises that an earlier attempt has left behind.
 * Returns the function to call at the start of each attempt.
 */
export function watchRejections(rejected: (reason: unknown) => void): () => void {
  promiseHooks.onInit((promise) => void new Birthmark(promise))
  process.on('unhandledRejection', (reason, promise) => Birthmark.isCurrent(promise) && rejected(reason))
  return () => void attempt++
}
