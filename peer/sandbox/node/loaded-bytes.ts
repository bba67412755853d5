import { pipeline } from 'node:stream/promises'
import { createInflateRaw, inflateRawSync } from 'node:zlib'
import { KIB } from '../../../base/units.js'
import type { SlotBytes } from '../../runtime/scope.js'
import type { Load, SentBytes } from '../messages.js'

/**
 * Reads and inflates the blobs that a sandbox process is given, for the attempts that go to the SlotPool.
 * A blob that many attempts need is in memory that all slots share.
 */
export class LoadedBytes {
  private readonly entries = new Map<string, ArrayBufferLike | { problem: unknown }>()
  private readonly pipe: AsyncIterator<Buffer>
  /** Read from the pipe, and not used yet. */
  private rest: Buffer = Buffer.alloc(0)

  constructor(pipe: AsyncIterable<Buffer>) {
    this.pipe = pipe[Symbol.asyncIterator]()
  }

  /** Loads must not overlap, since all read from one pipe. */
  async load({ key, totalBytes, inflatedBytes, shared }: Load): Promise<void> {
    const chunks = this.read(totalBytes)
    try {
      const buffer = new (shared ? SharedArrayBuffer : ArrayBuffer)(inflatedBytes ?? totalBytes)
      const store = (parts: AsyncIterable<Buffer>): Promise<void> => copyInto(new Uint8Array(buffer), parts)
      // Without `return`, a reader that gives up leaves the rest to be skipped below.
      const source = { [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) }
      await (inflatedBytes ? pipeline(source, createInflateRaw({ chunkSize: 256 * KIB }), store) : store(source))
      this.entries.set(key, buffer)
    } catch (problem) {
      this.entries.set(key, { problem })
    }
    while (!(await chunks.next()).done);
  }

  drop(key: string): void {
    this.entries.delete(key)
  }

  /** @throws if the bytes could not be loaded. */
  resolve(sent: SentBytes): SlotBytes {
    if ('key' in sent) {
      const entry = this.entries.get(sent.key)
      if (entry instanceof SharedArrayBuffer) return { key: sent.key, buffer: entry }
      if (!(entry instanceof ArrayBuffer)) throw entry?.problem
      this.drop(sent.key)
      return { key: undefined, buffer: entry }
    }
    const { bytes, inflatedBytes: maxOutputLength } = sent
    return {
      key: undefined,
      buffer: new Uint8Array(maxOutputLength ? inflateRawSync(bytes, { maxOutputLength }) : bytes).buffer,
    }
  }

  private async *read(totalBytes: number): AsyncGenerator<Buffer> {
    for (let missingBytes = totalBytes; missingBytes > 0; ) {
      if (this.rest.length === 0) this.rest = (await this.pipe.next()).value
      const chunk = this.rest.subarray(0, missingBytes)
      this.rest = this.rest.subarray(chunk.length)
      missingBytes -= chunk.length
      yield chunk
    }
  }
}

/** @throws RangeError if there are more bytes than fit. */
async function copyInto(target: Uint8Array, chunks: AsyncIterable<Buffer>): Promise<void> {
  let offset = 0
  for await (const chunk of chunks) {
    target.set(chunk, offset)
    offset += chunk.length
  }
}
