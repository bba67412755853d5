/** The library has the emitter. The functions that Node has added since are here. */
import EventEmitter from 'events/events.js'
import { aborted, coded } from '../shared/errors.js'

type Source = EventEmitter | EventTarget
type Listener = (...args: unknown[]) => void

/** Returns a function that stops the listening. */
function listen(source: Source, name: string, listener: Listener): () => void {
  if ('on' in source) {
    source.on(name, listener)
    return () => source.removeListener(name, listener)
  }
  source.addEventListener(name, listener)
  return () => source.removeEventListener(name, listener)
}

/** Also listens for what ends a wait: an error, or the signal. */
function watch(
  source: Source,
  name: string,
  signal: AbortSignal | undefined,
  heard: Listener,
  failed: Listener,
): (() => void)[] {
  if (signal?.aborted) throw aborted(signal)
  const stops = [listen(source, name, heard)]
  if (name !== 'error' && 'on' in source) stops.push(listen(source, 'error', failed))
  if (signal) stops.push(listen(signal, 'abort', () => failed(aborted(signal))))
  return stops
}

function once(source: Source, name: string, { signal }: { signal?: AbortSignal } = {}): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    const settle = (action: () => void): void => {
      for (const stop of stops) stop()
      action()
    }
    const stops = watch(
      source,
      name,
      signal,
      (...args) => settle(() => resolve(args)),
      (error) => settle(() => reject(error)),
    )
  })
}

function on(
  source: Source,
  name: string,
  options: { signal?: AbortSignal; close?: string[] } = {},
): AsyncGenerator<unknown[]> {
  const heard: unknown[][] = []
  let ending: { error?: unknown } | undefined
  let wake = (): void => {}
  const end = (how: { error?: unknown }): void => {
    ending ??= how
    for (const stop of stops) stop()
    wake()
  }
  const hear: Listener = (...args) => {
    heard.push(args)
    wake()
  }
  const stops = watch(source, name, options.signal, hear, (error) => end({ error }))
  for (const closing of options.close ?? []) stops.push(listen(source, closing, () => end({})))
  async function* events(): AsyncGenerator<unknown[]> {
    while (heard.length > 0 || !ending) {
      if (heard.length > 0) yield* heard.splice(0)
      else await new Promise<void>((resolve) => (wake = resolve))
    }
    if ('error' in ending) throw ending.error
  }
  const iterator = events()
  const finish = iterator.return.bind(iterator)
  // A generator's own `return` would wait for the next event.
  iterator.return = (value) => {
    end({})
    return finish(value)
  }
  return iterator
}

const errorMonitor = Symbol('events.errorMonitor')
const { emit, listenerCount } = EventEmitter.prototype
Object.assign(EventEmitter.prototype, {
  emit(this: EventEmitter, name: string | symbol, ...args: unknown[]): boolean {
    if (name === 'error') {
      emit.call(this, errorMonitor, ...args)
      const [context] = args
      if (this.listenerCount(name) === 0 && !(context instanceof Error)) {
        const shown = typeof context === 'string' ? `'${context}'` : String(context)
        throw Object.assign(coded(new Error(`Unhandled error. (${shown})`), 'ERR_UNHANDLED_ERROR'), { context })
      }
    }
    return emit.call(this, name, ...args)
  },
  listenerCount(this: EventEmitter, name: string, listener?: Listener): number {
    return listener ? this.listeners(name).filter((each) => each === listener).length : listenerCount.call(this, name)
  },
})

export default Object.assign(EventEmitter, {
  once,
  on,
  errorMonitor,
  usingDomains: false,
  captureRejections: false,
  captureRejectionSymbol: Symbol.for('nodejs.rejection'),
  getEventListeners: (emitter: EventEmitter, name: string): unknown[] => emitter.listeners(name),
  getMaxListeners: (emitter: EventEmitter): number => emitter.getMaxListeners(),
  setMaxListeners(count: number, ...sources: Source[]): void {
    if (sources.length === 0) EventEmitter.defaultMaxListeners = count
    for (const source of sources) if ('on' in source) source.setMaxListeners(count)
  },
  addAbortListener(signal: AbortSignal, listener: () => void): object {
    if (signal.aborted) queueMicrotask(listener)
    return { [Symbol.dispose ?? Symbol.for('nodejs.dispose')]: listen(signal, 'abort', listener) }
  },
})
