import { wrongType } from '../shared/errors.js'
import { inspectBy, joinBytes, tagClasses, viewOf } from '../shared/objects.js'

const contents = new WeakMap<object, Uint8Array>()

/** A blob's own bytes, which the caller must not change. */
export const bytesOfBlob = (blob: unknown): Uint8Array | undefined => contents.get(blob as object)

const copyOf = (blob: Blob): Uint8Array<ArrayBuffer> => (contents.get(blob) as Uint8Array).slice()

export function streamOf(bytes: Uint8Array): ReadableStream<Uint8Array> {
  return new ReadableStream({
    type: 'bytes',
    start(output) {
      if (bytes.length > 0) output.enqueue(bytes.slice())
      output.close()
    },
  })
}

export class Blob {
  readonly #type: string

  constructor(parts: Iterable<unknown> = [], options?: { type?: string } | null) {
    if (typeof parts !== 'object' || !parts?.[Symbol.iterator]) throw wrongType('sources', 'a sequence', parts)
    const pieces = Array.from(
      parts,
      (part) => bytesOfBlob(part) ?? viewOf(part) ?? new TextEncoder().encode(String(part)),
    )
    contents.set(this, joinBytes(pieces))
    const type = String(options?.type ?? '')
    this.#type = /[^ -~]/.test(type) ? '' : type.toLowerCase()
  }

  get size(): number {
    return (contents.get(this) as Uint8Array).length
  }
  get type(): string {
    return this.#type
  }

  slice(start?: number, end?: number, type?: string): Blob {
    return new Blob([contents.get(this)?.subarray(start, end)], { type })
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return copyOf(this).buffer
  }
  async bytes(): Promise<Uint8Array> {
    return copyOf(this)
  }
  async text(): Promise<string> {
    return new TextDecoder().decode(contents.get(this))
  }
  stream(): ReadableStream<Uint8Array> {
    return streamOf(contents.get(this) as Uint8Array)
  }
}

export class File extends Blob {
  readonly #name: string
  readonly #lastModified: number

  constructor(parts: Iterable<unknown>, name: string, options?: { type?: string; lastModified?: number }) {
    if (name === undefined) throw new TypeError('The "fileBits" and "fileName" arguments must be specified')
    super(parts, options)
    this.#name = String(name).toWellFormed()
    this.#lastModified = Number(options?.lastModified ?? Date.now()) || 0
  }

  get name(): string {
    return this.#name
  }
  get lastModified(): number {
    return this.#lastModified
  }
}

tagClasses(Blob, File)
inspectBy(Blob, ['size', 'type'])
inspectBy(File, ['size', 'type', 'name', 'lastModified'])
