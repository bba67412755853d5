import { createReadStream } from 'node:fs'
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { KIB } from '../../protocol/limits.js'
import { isGzip } from './find.js'

export type Chunks = AsyncIterable<Buffer>

const CHUNK_BYTES = 512 * KIB
const HEAD_BYTES = KIB

/** The first bytes of a stream, and the stream again from its start. */
export async function peek(chunks: Chunks): Promise<{ head: Buffer; whole: Chunks }> {
  const iterator = chunks[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < HEAD_BYTES) {
    const next = await iterator.next()
    if (next.done) break
    start = Buffer.concat([start, next.value])
  }
  async function* whole(): Chunks {
    try {
      yield start
      yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      await iterator.return?.()
    }
  }
  return { head: start.subarray(0, HEAD_BYTES), whole: whole() }
}

/** A file's bytes, unzipped if they are gzip, whatever its name. */
export async function* readBytes(path: string): Chunks {
  const { head, whole } = await peek(createReadStream(path, { highWaterMark: CHUNK_BYTES }))
  // An error in either stream reaches the reader through the last.
  yield* isGzip(head)
    ? pipeline(Readable.from(whole, { objectMode: false }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    : whole
}
