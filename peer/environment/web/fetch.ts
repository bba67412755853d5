/** `fetch` serves what is already in the slot: data: and blob: URLs, and the files of the job's packages. */
import services from 'emberswarm:services'
import { Body } from '../shared/body.js'
import { encodingOf } from '../shared/encodings.js'
import { OBJECT_URLS } from '../shared/object-urls.js'
import { tagClasses } from '../shared/objects.js'
import { Headers, type HeadersInit } from './headers.js'

interface ResponseInit {
  status?: number
  statusText?: string
  headers?: HeadersInit
}
interface RequestInit {
  method?: string
  headers?: HeadersInit
  body?: unknown
  signal?: AbortSignal | null
}

const TYPES_BY_EXTENSION = new Map(
  Object.entries({ wasm: 'application/wasm', json: 'application/json', js: 'text/javascript', mjs: 'text/javascript' }),
)
const REQUEST_DEFAULTS = {
  cache: 'default',
  credentials: 'same-origin',
  integrity: '',
  keepalive: false,
  mode: 'cors',
  redirect: 'follow',
}

export class Request extends Body {
  readonly url: string
  readonly method: string
  readonly signal: AbortSignal

  constructor(input: unknown, init: RequestInit = {}) {
    const base = input instanceof Request ? input : undefined
    const body = init.body ?? base?.forkContent() ?? null
    super(body, new Headers(init.headers ?? base?.headers))
    this.url = base?.url ?? new URL(String(input)).href
    this.method = (init.method ?? base?.method ?? 'GET').replace(/^(delete|get|head|options|post|put)$/i, (name) =>
      name.toUpperCase(),
    )
    this.signal = init.signal ?? base?.signal ?? new AbortController().signal
    for (const [name, fallback] of Object.entries(REQUEST_DEFAULTS)) {
      Reflect.set(this, name, Reflect.get(init, name) ?? Reflect.get(base ?? {}, name) ?? fallback)
    }
    if (body !== null && /^(GET|HEAD)$/.test(this.method))
      throw new TypeError('Request with GET/HEAD method cannot have body.')
  }

  clone(): Request {
    return new Request(this)
  }
}

export class Response extends Body {
  readonly status: number
  readonly statusText: string
  readonly type: string = 'default'
  readonly url: string = ''
  readonly redirected = false

  constructor(body: unknown = null, { status = 200, statusText = '', headers }: ResponseInit = {}) {
    super(body, new Headers(headers))
    if (!(status >= 200 && status <= 599))
      throw new RangeError('init["status"] must be in the range of 200 to 599, inclusive.')
    if (body !== null && [204, 205, 304].includes(status))
      throw new TypeError(`A response with status ${status} has no body.`)
    this.status = Math.trunc(status)
    this.statusText = String(statusText)
  }

  static json(value: unknown, init?: ResponseInit): Response {
    const text = JSON.stringify(value)
    if (text === undefined) throw new TypeError('Value is not JSON serializable')
    return new Response(new Blob([text], { type: 'application/json' }), init)
  }

  static error(): Response {
    return Object.assign(new Response(), { status: 0, type: 'error' })
  }

  static redirect(url: string, status = 302): Response {
    if (![301, 302, 303, 307, 308].includes(status)) throw new RangeError(`Invalid status code ${status}`)
    return new Response(null, { status, headers: { location: new URL(url).href } })
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300
  }

  clone(): Response {
    return Object.assign(new Response(this.forkContent(), { headers: this.headers }), this)
  }
}

function readDataUrl(url: string): [Uint8Array, string] {
  const [, head, data] = /^data:([^,]*),([^#]*)/i.exec(url) ?? []
  if (head === undefined || data === undefined) throw new TypeError('fetch failed: a data: URL needs a comma.')
  const latin1 = encodingOf('latin1')
  const text = latin1
    .toText(encodingOf().toBytes(data))
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  const plainHead = head.replace(/; *base64 *$/i, '')
  const type = plainHead
    .trim()
    .replace(/^;/, 'text/plain;')
    .replace(/\s*;\s*/g, ';')
    .replace(/^[^;]*/, (name) => name.toLowerCase())
  return [
    latin1.toBytes(plainHead === head ? text : atob(text)),
    type.includes('/') ? type : 'text/plain;charset=US-ASCII',
  ]
}

function read(url: string): [body: unknown, type: string] {
  if (/^data:/i.test(url)) return readDataUrl(url)
  const blob = OBJECT_URLS.get(url)
  if (blob) return [blob, blob.type]
  const bytes = services.files.read(url)
  if (bytes)
    return [bytes, TYPES_BY_EXTENSION.get(/\.(\w+)($|[?#])/.exec(url)?.[1] ?? '') ?? 'application/octet-stream']
  throw new TypeError(
    `Cannot fetch ${url}: tasks have no network, and see only the files of their packages. Fetch it on the driver, and broadcast it.`,
  )
}

export async function fetch(input: unknown, init?: RequestInit): Promise<Response> {
  const request = input instanceof Request ? input : undefined
  const [url, method] = [request?.url ?? String(input), init?.method ?? request?.method ?? 'GET']
  ;(init?.signal ?? request?.signal)?.throwIfAborted()
  if (!/^(GET|HEAD)$/i.test(method))
    throw new TypeError(`Cannot ${method} to ${url}: tasks have no network. Send it from the driver.`)
  const [body, type] = read(url)
  const response = new Response(/^GET$/i.test(method) ? body : null, {
    statusText: 'OK',
    headers: { 'content-type': type },
  })
  return Object.assign(response, { url, type: 'basic' })
}

tagClasses(Request, Response)
