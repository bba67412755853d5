import { aborted } from '../../shared/errors.js'

interface Options {
  signal?: AbortSignal
}

function wait<T, Timer>(
  start: (fire: () => void) => Timer,
  cancel: (timer: Timer) => void,
  value: T,
  { signal }: Options = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) throw aborted(signal)
    const abort = (): void => {
      cancel(timer)
      reject(aborted(signal as AbortSignal))
    }
    const timer = start(() => {
      signal?.removeEventListener('abort', abort)
      resolve(value)
    })
    signal?.addEventListener('abort', abort, { once: true })
  })
}

const after = <T>(delayMs?: number, value?: T, options?: Options): Promise<T | undefined> =>
  wait((fire) => setTimeout(fire, delayMs), clearTimeout, value, options)
const soon = <T>(value?: T, options?: Options): Promise<T | undefined> =>
  wait((fire) => setImmediate(fire), clearImmediate, value, options)

async function* every<T>(delayMs?: number, value?: T, options?: Options): AsyncGenerator<T | undefined> {
  for (;;) yield await after(delayMs, value, options)
}

export default {
  setTimeout: after,
  setImmediate: soon,
  setInterval: every,
  scheduler: { wait: (delayMs: number, options?: Options) => after(delayMs, undefined, options), yield: () => soon() },
}
