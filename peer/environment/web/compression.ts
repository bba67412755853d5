import { Engine, FINISH, NO_FLUSH, type Wrapper } from '../shared/deflate.js'
import { coded, wrongType } from '../shared/errors.js'
import { tagClasses, viewOf } from '../shared/objects.js'

const WRAPPERS = new Map<string, Wrapper>([
  ['deflate', 'zlib'],
  ['deflate-raw', 'raw'],
  ['gzip', 'gzip'],
])

class CodingStream {
  readonly readable: ReadableStream<Uint8Array>
  readonly writable: WritableStream

  constructor(compresses: boolean, format: string) {
    const wrapper = WRAPPERS.get(format)
    if (!wrapper)
      throw coded(new TypeError(`The format must be one of ${[...WRAPPERS.keys()]}.`), 'ERR_INVALID_ARG_VALUE')
    const engine = new Engine(compresses, wrapper)
    const pass = (flush: number, chunk: unknown, output: { enqueue(bytes: Uint8Array): void }): void => {
      const bytes = typeof chunk === 'string' ? new TextEncoder().encode(chunk) : viewOf(chunk)
      if (!bytes) throw wrongType('chunk', 'bytes', chunk)
      for (const piece of engine.run(flush, bytes)) output.enqueue(piece)
    }
    const stream = new TransformStream<unknown, Uint8Array>({
      transform: (chunk, output) => pass(NO_FLUSH, chunk, output),
      flush: (output) => pass(FINISH, '', output),
    })
    this.readable = stream.readable
    this.writable = stream.writable
  }
}

export class CompressionStream extends CodingStream {
  constructor(format: string) {
    super(true, format)
  }
}

export class DecompressionStream extends CodingStream {
  constructor(format: string) {
    super(false, format)
  }
}

tagClasses(CompressionStream, DecompressionStream)
