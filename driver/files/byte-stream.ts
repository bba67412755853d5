import { createReadStream } from 'node:fs'
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { KIB } from '../../base/units.js'
import { type FoundFile, isGzip } from './find.js'

export type Chunks = AsyncIterable<Buffer>

const CHUNK_BYTES = 512 * KIB

/** The first `headBytes` of a stream, and the stream again from its start. */
export async function peek(chunks: Chunks, headBytes = KIB): Promise<{ head: Buffer; whole: Chunks }> {
  const iterator = chunks[Symbol.asyncIterator]()
  const seen: Buffer[] = []
  let seenBytes = 0
  while (seenBytes < headBytes) {
    const next = await iterator.next()
    if (next.done) break
    seen.push(next.value)
    seenBytes += next.value.length
  }
  async function* whole(): Chunks {
    try {
      yield* seen.splice(0)
      yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      await iterator.return?.()
    }
  }
  return { head: Buffer.concat(seen, Math.min(headBytes, seenBytes)), whole: whole() }
}

export async function* dropFirst(chunks: Chunks, bytes: number): Chunks {
  let left = bytes
  for await (const chunk of chunks) {
    if (chunk.length > left) yield chunk.subarray(left)
    left = Math.max(0, left - chunk.length)
  }
}

/** A file's bytes, unzipped if they are gzip, whatever the name. Bytes appended since `findFiles` are left out. */
export async function* readBytes({ path, storedBytes }: FoundFile): Chunks {
  const end = storedBytes > 0 ? storedBytes - 1 : undefined
  const { head, whole } = await peek(createReadStream(path, { highWaterMark: CHUNK_BYTES, end }))
  // An error in either stream reaches the reader through the gunzip stream.
  yield* isGzip(head)
    ? pipeline(Readable.from(whole, { objectMode: false }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
    : whole
}
