import { resolve as resolvePath } from 'node:path'
import {
  fileURLToPath,
  format as formatLegacy,
  parse as parseLegacy,
  resolve,
  resolveObject,
  Url,
  urlToHttpOptions,
} from 'unenv/node/url'
import { toUnicode } from '../shared/domains.js'

const LEGACY_FIELDS = 'protocol slashes auth host port hostname hash search query pathname path href'.split(' ')

/** The library's result, with its fields in Node's order. */
function parse(...args: Parameters<typeof parseLegacy>): unknown {
  const parsed = parseLegacy(...args)
  const fields = LEGACY_FIELDS.map((name) => [name, Reflect.get(parsed, name)])
  return Object.setPrototypeOf(Object.fromEntries(fields), Url.prototype)
}

function domainToASCII(domain: string): string {
  return URL.canParse(`ws://${domain}`) ? new URL(`ws://${domain}`).hostname : ''
}

function pathToFileURL(path: string): URL {
  const absolute = resolvePath(path).replace(/[^/]$/, path.endsWith('/') ? '$&/' : '$&')
  const escaped = absolute.replace(
    /[\0- %\\?#[\]^|~]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  )
  return new URL(`file://${escaped}`)
}

function format(url: unknown, { auth = true, fragment = true, search = true, unicode = false } = {}): string {
  if (!(url instanceof URL)) return formatLegacy(url as never, undefined as never)
  const copy = new URL(url)
  if (!auth) copy.username = copy.password = ''
  if (!fragment) copy.hash = ''
  if (!search) copy.search = ''
  return unicode ? copy.href.replace(copy.hostname, toUnicode) : copy.href
}

export default {
  URL,
  URLSearchParams,
  Url,
  parse,
  resolve,
  resolveObject,
  format,
  domainToASCII,
  domainToUnicode: (domain: string): string => toUnicode(domainToASCII(domain)),
  pathToFileURL,
  fileURLToPath,
  urlToHttpOptions,
}
