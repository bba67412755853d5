import { inflate } from '../../../blobs/node/inflate.js'
import { CHUNK_HEADER_BYTES, placesIn, readHeader, unpack, unpackChunk } from '../../../blobs/packing.js'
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
  /** Of the present load. */
  private unreadBytes = 0

  constructor(pipe: AsyncIterable<Buffer>) {
    this.pipe = pipe[Symbol.asyncIterator]()
  }

  /** Loads must not overlap, since all read from one pipe. */
  async load({ key, totalBytes, inflatedBytes, shared }: Load): Promise<void> {
    this.unreadBytes = totalBytes
    try {
      const bytes = new Uint8Array(new (shared ? SharedArrayBuffer : ArrayBuffer)(inflatedBytes ?? totalBytes))
      if (inflatedBytes === undefined) await this.fill(bytes)
      for (const place of inflatedBytes === undefined ? [] : placesIn(bytes)) {
        const { stride, length } = readHeader(await this.fill(new Uint8Array(CHUNK_HEADER_BYTES)))
        unpackChunk({ stride, data: await this.fill(new Uint8Array(length)) }, place, inflate)
      }
      this.entries.set(key, bytes.buffer)
    } catch (problem) {
      this.entries.set(key, { problem })
    }
    while (this.unreadBytes > 0) await this.read(this.unreadBytes)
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
    const { bytes, inflatedBytes } = sent
    const plain = inflatedBytes ? unpack(bytes, new Uint8Array(inflatedBytes), inflate) : new Uint8Array(bytes)
    return { key: undefined, buffer: plain.buffer }
  }

  private async fill(target: Uint8Array): Promise<Uint8Array> {
    if (target.length > this.unreadBytes) throw new RangeError('Compressed data is cut short.')
    for (let offset = 0; offset < target.length; ) {
      const part = await this.read(target.length - offset)
      target.set(part, offset)
      offset += part.length
    }
    return target
  }

  private async read(maxBytes: number): Promise<Buffer> {
    if (this.rest.length === 0) this.rest = (await this.pipe.next()).value
    const part = this.rest.subarray(0, maxBytes)
    this.rest = this.rest.subarray(part.length)
    this.unreadBytes -= part.length
    return part
  }
}
