import { once } from 'node:events'
import { createInflateRaw, type InflateRaw, inflateRawSync } from 'node:zlib'
import { KIB } from '../../../protocol/limits.js'
import type { SlotBytes } from '../../runtime/scope.js'
import type { SentBytes, ToSandbox } from './messages.js'

type Load = Extract<ToSandbox, { type: 'load' }>

interface Entry {
  /** Shared, so that all slots see one copy. */
  buffer: SharedArrayBuffer
  inflater?: InflateRaw
  problem?: unknown
}

/** The blobs that a sandbox process has been given, inflated. */
export class LoadedBytes {
  private readonly entries = new Map<string, Entry>()

  async load({ key, offset, chunk, totalBytes, inflatedBytes }: Load): Promise<void> {
    if (offset === 0) this.entries.set(key, createEntry(totalBytes, inflatedBytes))
    const entry = this.entries.get(key) as Entry
    const { inflater } = entry
    if (entry.problem) return
    try {
      if (!inflater) new Uint8Array(entry.buffer).set(chunk, offset)
      else if (offset + chunk.length === totalBytes) await once(inflater.end(chunk), 'end')
      else if (!inflater.write(chunk)) await once(inflater, 'drain')
    } catch (problem) {
      entry.problem = problem
    }
  }

  drop(key: string): void {
    this.entries.delete(key)
  }

  /** @throws if the bytes could not be loaded. */
  resolve(sent: SentBytes): SlotBytes {
    if ('key' in sent) {
      const { buffer, problem } = this.entries.get(sent.key) as Entry
      if (problem) throw problem
      return { key: sent.key, buffer }
    }
    const { bytes, inflatedBytes: maxOutputLength } = sent
    return {
      key: undefined,
      buffer: new Uint8Array(maxOutputLength ? inflateRawSync(bytes, { maxOutputLength }) : bytes).buffer,
    }
  }
}

function createEntry(totalBytes: number, inflatedBytes: number | undefined): Entry {
  const entry: Entry = { buffer: new SharedArrayBuffer(inflatedBytes ?? totalBytes) }
  if (inflatedBytes === undefined) return entry
  const inflater = createInflateRaw({ chunkSize: 256 * KIB })
  let filledBytes = 0
  inflater.on('data', (part: Buffer) => {
    if (filledBytes + part.length > inflatedBytes) inflater.destroy(new Error('it inflates to more than it announced'))
    else new Uint8Array(entry.buffer).set(part, filledBytes)
    filledBytes += part.length
  })
  inflater.on('error', (problem) => {
    entry.problem = problem
  })
  entry.inflater = inflater
  return entry
}
