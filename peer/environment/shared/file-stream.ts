import { Readable } from 'node:stream'
import { BY_DESCRIPTOR } from './files.js'

export interface StreamOptions {
  encoding?: BufferEncoding
  fd?: number
  start?: number
  end?: number
  highWaterMark?: number
  autoClose?: boolean
}

const CHUNK_BYTES = 65536

export function createReadStream(path: unknown, given?: BufferEncoding | StreamOptions): Readable {
  const options = typeof given === 'string' ? { encoding: given } : (given ?? {})
  let descriptor = options.fd
  const stream = new Readable({
    encoding: options.encoding,
    highWaterMark: options.highWaterMark ?? CHUNK_BYTES,
    construct(done) {
      try {
        descriptor ??= BY_DESCRIPTOR.open(path)
      } catch (error) {
        return done(error as Error)
      }
      done()
      this.emit('open', descriptor)
      this.emit('ready')
    },
    read(size) {
      const { start, end = Number.POSITIVE_INFINITY } = options
      const position = (start ?? 0) + file.bytesRead
      const chunk = Buffer.alloc(Math.max(Math.min(size, end + 1 - position), 0))
      const length = BY_DESCRIPTOR.read(descriptor as number, chunk, {
        position: start === undefined ? null : position,
      })
      file.bytesRead += length
      this.push(length > 0 ? chunk.subarray(0, length) : null)
    },
    destroy(error, done) {
      if (descriptor !== undefined && options.autoClose !== false) BY_DESCRIPTOR.close(descriptor)
      done(error)
    },
  })
  const file = Object.assign(stream, { path, bytesRead: 0, close: (): unknown => stream.destroy() })
  return file
}
