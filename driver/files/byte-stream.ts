import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { KIB } from '../../base/units.js'
import { type FoundFile, isGzip, type ListedFile } from './find.js'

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
export async function readBytes(file: FoundFile): Promise<{ chunks: Chunks; isZipped: boolean }> {
  const { path, storedBytes } = file
  const end = storedBytes > 0 ? storedBytes - 1 : undefined
  const { head, whole } = await peek(createReadStream(path, { highWaterMark: CHUNK_BYTES, end }))
  if (!isGzip(head)) return { chunks: whole, isZipped: false }
  // An error in either stream reaches the reader through the gunzip stream.
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES })
  async function* unzipped(): Chunks {
    yield* pipeline(Readable.from(whole, { objectMode: false }), gunzip, () => {})
    // Node takes a zero after a member for the end of the data, whatever follows.
    for (let at = gunzip.bytesWritten; at < storedBytes; at += CHUNK_BYTES) {
      if ((await readRange(file, at, Math.min(storedBytes, at + CHUNK_BYTES))).some(Boolean))
        throw new Error('its gzip data goes on after a run of zeros. Read the files that it was joined from')
    }
  }
  return { chunks: unzipped(), isZipped: true }
}

/** The stored bytes of a range, in a buffer of their own. Fewer come if the file ends before the range does. */
export async function readRange(file: ListedFile, start: number, end: number): Promise<Buffer<ArrayBuffer>> {
  const bytes = Buffer.alloc(end - start)
  return bytes.subarray(0, await readInto(bytes, file, start))
}

/** Fills `target` with the stored bytes from `start` on, as far as the file goes, and gives their number. */
export async function readInto(target: Uint8Array, { path }: ListedFile, start: number): Promise<number> {
  const handle = await open(path)
  try {
    let length = 0
    while (length < target.length) {
      const { bytesRead } = await handle.read(target, length, target.length - length, start + length)
      if (bytesRead === 0) break
      length += bytesRead
    }
    return length
  } finally {
    await handle.close()
  }
}
