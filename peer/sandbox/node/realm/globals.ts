/** A bare `vm` context has only the language. Loading this module adds the other globals that a task may expect. */
import { createPerformance } from '../../../runtime/performance.js'
import { keepDatesInUtc } from '../../uniform/dates.js'
import { removeOtherGlobals } from '../../uniform/globals.js'
import { provideIterator } from '../../uniform/iterator.js'
import { keepOneLocale, LOCALE } from '../../uniform/locales.js'
import type { DecoderOptions, RealmHost } from './host.js'

/** The bundle is wrapped in a function that takes `host`. */
declare const host: RealmHost
export const realmHost = host

/** An error of the thread's would lead a task to the thread's built-ins. */
export function guarded<T>(call: () => T): T {
  try {
    return call()
  } catch (error) {
    const { name, message } = error as Error
    if (name === 'InvalidCharacterError') throw Object.assign(new Error(message), { name })
    throw name === 'RangeError' ? new RangeError(message) : new TypeError(message)
  }
}

class TextEncoder {
  readonly encoding = 'utf-8'

  encode(text = ''): Uint8Array {
    return new Uint8Array(guarded(() => host.encodeText(String(text))))
  }

  encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
    return { ...guarded(() => host.encodeTextInto(String(text), target)) }
  }
}

class TextDecoder {
  readonly encoding: string
  readonly fatal: boolean
  readonly ignoreBOM: boolean
  readonly #decoder: ReturnType<RealmHost['createDecoder']>

  constructor(label = 'utf-8', options: Partial<DecoderOptions> = {}) {
    this.fatal = Boolean(options.fatal)
    this.ignoreBOM = Boolean(options.ignoreBOM)
    this.#decoder = guarded(() => host.createDecoder(String(label), { fatal: this.fatal, ignoreBOM: this.ignoreBOM }))
    this.encoding = this.#decoder.encoding
  }

  decode(bytes?: unknown, options?: { stream?: boolean }): string {
    return guarded(() => this.#decoder.decode(bytes, Boolean(options?.stream)))
  }
}

Object.assign(globalThis, {
  TextEncoder,
  TextDecoder,
  performance: createPerformance(() => guarded(() => host.now())),
  atob: (text: string): string => guarded(() => host.atob(String(text))),
  btoa: (text: string): string => guarded(() => host.btoa(String(text))),
  gc: undefined,
})

// The process is asked for UTC and American English, which costs tasks nothing. Windows keeps to its user's language.
if (host.locale !== LOCALE || !host.isInUtc) keepOneLocale()
if (!host.isInUtc) keepDatesInUtc()
provideIterator()
removeOtherGlobals()
