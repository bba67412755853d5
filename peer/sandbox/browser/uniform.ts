/** A result must not depend on a volunteer's browser, language or time zone. A page can choose none of them. */
import { tryTo } from '../../../base/errors.js'
import { keepDatesInUtc } from '../uniform/dates.js'
import { provideIterator } from '../uniform/iterator.js'
import { keepOneLocale } from '../uniform/locales.js'
import { define } from '../uniform/members.js'

keepDatesInUtc()
keepOneLocale()
provideIterator()

// Browsers hide the name from a page like ours. A task has no second thread, so plain memory will do where none is shared.
if (!('SharedArrayBuffer' in globalThis)) {
  const shared = tryTo(() => new WebAssembly.Memory({ initial: 0, maximum: 0, shared: true }).buffer.constructor)
  const isReal = shared && shared !== ArrayBuffer
  define(globalThis, 'SharedArrayBuffer', isReal ? shared : class extends ArrayBuffer {})
}
