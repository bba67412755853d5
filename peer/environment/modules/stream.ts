/** The library is a copy of Node's streams, without their ties to the web's streams. */
import type { Readable as NodeReadable, Writable as NodeWritable, ReadableOptions, WritableOptions } from 'node:stream'
import Stream from 'readable-stream/lib/stream.js'
import { addMissing } from '../shared/missing.js'

const { Readable, Writable, Duplex, finished } = Stream

Object.assign(Readable, {
  fromWeb: (source: ReadableStream, options?: ReadableOptions): NodeReadable =>
    Readable.from(source, { objectMode: false, ...options }),
  toWeb(source: NodeReadable): ReadableStream {
    const chunks = source[Symbol.asyncIterator]()
    return new ReadableStream({
      async pull(output) {
        const { done, value } = await chunks.next()
        if (done) output.close()
        else output.enqueue(value instanceof Uint8Array && !source.readableObjectMode ? new Uint8Array(value) : value)
      },
      cancel: (reason) => void source.destroy(reason),
    })
  },
})

Object.assign(Writable, {
  fromWeb(sink: WritableStream, options?: WritableOptions): NodeWritable {
    const writer = sink.getWriter()
    return new Writable({
      ...options,
      write: (chunk, _encoding, done) => void writer.write(chunk).then(() => done(), done),
      final: (done) => void writer.close().then(() => done(), done),
      destroy: (error, done) => void writer.abort(error).then(() => done(error), done),
    })
  },
  toWeb(sink: NodeWritable): WritableStream {
    const settling = (start: (done: (error?: unknown) => void) => void): Promise<void> =>
      new Promise((resolve, reject) => start((error) => (error ? reject(error) : resolve())))
    return new WritableStream({
      start: (output) => void sink.on('error', (error) => output.error(error)),
      write: (chunk) => settling((done) => sink.write(chunk, done)),
      close: () => settling((done) => finished(sink.end(), { readable: false }, done)),
      abort: (reason) => void sink.destroy(reason),
    })
  },
})

Object.assign(Duplex, addMissing('node:stream', {}, ['fromWeb', 'toWeb'], 'Duplex.'))

export default Object.defineProperty(Stream, 'promises', { value: Stream.promises })
