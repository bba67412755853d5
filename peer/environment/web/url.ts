import { URL as LibraryUrl, URLSearchParams } from 'whatwg-url'
import { coded, wrongType } from '../shared/errors.js'
import { OBJECT_URLS } from '../shared/object-urls.js'
import { INSPECT, type Inspect, inspectBy, tagOf } from '../shared/objects.js'

const FIELDS = 'href origin protocol username password host hostname port pathname search searchParams hash'.split(' ')
let objectUrlCount = 0

/** The library's class, with the error that Node throws. */
export const URL: typeof LibraryUrl = new Proxy(LibraryUrl, {
  construct(target, args, newTarget) {
    try {
      return Reflect.construct(target, args, newTarget === URL ? target : newTarget)
    } catch (error) {
      if (!/^Invalid (base )?URL/.test((error as Error).message)) throw error
      throw Object.assign(coded(new TypeError('Invalid URL'), 'ERR_INVALID_URL'), { input: String(args[0]) })
    }
  },
})

Object.assign(URL, {
  parse: (url: string, base?: string): unknown => (URL.canParse(url, base) ? new URL(url, base) : null),
  createObjectURL(blob: Blob): string {
    if (!/^(Blob|File)$/.test(tagOf(blob))) throw wrongType('obj', 'an instance of Blob', blob)
    const url = `blob:nodedata:00000000-0000-4000-8000-${String(++objectUrlCount).padStart(12, '0')}`
    OBJECT_URLS.set(url, blob)
    return url
  },
  revokeObjectURL: (url: string): void => void OBJECT_URLS.delete(String(url)),
})

// The library caches `searchParams` under a symbol, which a comparison of two URLs would see.
const { get: getSearchParams } = Object.getOwnPropertyDescriptor(URL.prototype, 'searchParams') as PropertyDescriptor
Object.defineProperty(URL.prototype, 'searchParams', {
  get(): unknown {
    const parameters: unknown = getSearchParams?.call(this)
    for (const key of Object.getOwnPropertySymbols(this)) Object.defineProperty(this, key, { enumerable: false })
    return parameters
  },
})
URL.prototype.constructor = URL
inspectBy(URL, FIELDS)

Object.defineProperty(URLSearchParams.prototype, INSPECT, {
  value(this: URLSearchParams, _depth: number, options: object, inspect: Inspect): string {
    const pairs = [...this].map((pair) => pair.map((text) => inspect(text, options)).join(' => '))
    return pairs.length > 0 ? `URLSearchParams { ${pairs.join(', ')} }` : 'URLSearchParams {}'
  },
})

export { URLSearchParams }
