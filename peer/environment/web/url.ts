import { URL as LibraryUrl, URLSearchParams } from 'whatwg-url'
import { coded, wrongType } from '../shared/errors.js'
import { OBJECT_URLS } from '../shared/object-urls.js'
import { INSPECT, tagOf } from '../shared/objects.js'

type Inspect = (value: unknown, options: object) => string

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

Object.defineProperties(URL.prototype, {
  constructor: { value: URL },
  [INSPECT]: {
    value(this: object, _depth: number, options: object, inspect: Inspect): string {
      return `URL ${inspect(Object.fromEntries(FIELDS.map((name) => [name, Reflect.get(this, name)])), options)}`
    },
  },
})

Object.defineProperty(URLSearchParams.prototype, INSPECT, {
  value(this: URLSearchParams, _depth: number, options: object, inspect: Inspect): string {
    const pairs = [...this].map((pair) => pair.map((text) => inspect(text, options)).join(' => '))
    return pairs.length > 0 ? `URLSearchParams { ${pairs.join(', ')} }` : 'URLSearchParams {}'
  },
})

export { URLSearchParams }
