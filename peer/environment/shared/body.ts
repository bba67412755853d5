/** The body of a Request or Response. Bytes become a stream only if someone asks for one. */
import { Blob, bytesOfBlob, streamOf } from '../web/blob.js'
import { FormData } from '../web/form-data.js'
import type { Headers } from '../web/headers.js'
import { unavailable } from './missing.js'
import { joinBytes, tagOf, viewOf } from './objects.js'

type Content = Uint8Array | ReadableStream<Uint8Array> | null

const encode = (text: unknown): Uint8Array => new TextEncoder().encode(String(text))

function multipartOf(form: FormData): Blob {
  const boundary = `----formdata-${Math.random().toString().slice(2)}`
  const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n')
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`
  const parts = [...form].flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quote(withCrlf(name))}`
    if (typeof value === 'string') return [`${head}\r\n\r\n${withCrlf(value)}\r\n`]
    const type = value.type || 'application/octet-stream'
    return [`${head}; filename=${quote(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, '\r\n']
  })
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` })
}

function contentOf(given: unknown): [content: Content, type?: string] {
  if (given === null || given === undefined) return [null]
  if (given instanceof FormData) return contentOf(multipartOf(given))
  if (given instanceof Blob) return [bytesOfBlob(given) as Uint8Array, given.type]
  const bytes = viewOf(given)
  if (bytes) return [bytes.slice()]
  if (tagOf(given) === 'ReadableStream') return [given as ReadableStream]
  if (tagOf(given) === 'URLSearchParams') return [encode(given), 'application/x-www-form-urlencoded;charset=UTF-8']
  if (Symbol.asyncIterator in Object(given)) return [ReadableStream.from(asBytes(given as AsyncIterable<unknown>))]
  return [encode(given), 'text/plain;charset=UTF-8']
}

async function* asBytes(chunks: AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) yield viewOf(chunk) ?? encode(chunk)
}

export class Body {
  readonly #headers: Headers
  #content: Content
  #isRead = false

  constructor(given: unknown, headers: Headers) {
    const [content, type] = contentOf(given)
    if (type && !headers.has('content-type')) headers.set('content-type', type)
    this.#content = content
    this.#headers = headers
  }

  get headers(): Headers {
    return this.#headers
  }

  get body(): ReadableStream<Uint8Array> | null {
    if (this.#content instanceof Uint8Array) this.#content = streamOf(this.#content)
    return this.#content
  }

  get bodyUsed(): boolean {
    // The library of streams notes a first read here.
    return this.#isRead || Reflect.get(this.#content ?? {}, '_disturbed') === true
  }

  async bytes(): Promise<Uint8Array> {
    const content = this.#unused()
    if (!content) return new Uint8Array()
    this.#isRead = true
    if (content instanceof Uint8Array) return content.slice()
    const chunks: Uint8Array[] = []
    for await (const chunk of content) {
      if (!(chunk instanceof Uint8Array)) throw new TypeError('Received non-Uint8Array chunk')
      chunks.push(chunk)
    }
    return joinBytes(chunks)
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    return (await this.bytes()).buffer
  }
  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes())
  }
  async json(): Promise<unknown> {
    return JSON.parse(await this.text())
  }

  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.headers.get('content-type')?.replace(/\s*;\s*/g, ';') })
  }

  async formData(): Promise<FormData> {
    const type = this.headers.get('content-type')
    if (!type?.startsWith('application/x-www-form-urlencoded')) throw unavailable(tagOf(this), `formData for ${type}`)
    const form = new FormData()
    for (const [name, value] of new URLSearchParams(await this.text())) form.append(name, value)
    return form
  }

  /** What a clone takes as its body. */
  protected forkContent(): Content {
    const content = this.#unused()
    if (!content || content instanceof Uint8Array) return content
    const [kept, given] = content.tee()
    this.#content = kept
    return given
  }

  #unused(): Content {
    if (this.bodyUsed) throw new TypeError('Body is unusable: Body has already been read')
    return this.#content
  }
}
