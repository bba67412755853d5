import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_INLINE_BYTES } from '../../protocol/limits.js'
import { message, Text } from '../../protocol/messages/fields.js'
import { parserOf } from '../../protocol/messages/parser.js'
import { type Assignment, mapAssignment } from './assignment.js'
import type { FromSandbox, Load, SentBytes, ToSandbox } from './messages.js'
import { type Content, SLOT_REPORTS } from './sandbox.js'

export interface EnclosureEvents {
  message(message: FromSandbox): void
  /** `how` completes "It crashed its slot: ". */
  exited(how: string): void
}

const parse = parserOf([...SLOT_REPORTS, message('synced', {}), message('cannot-start', { how: Text })])

/** One life of the process (in Node) or frame (in a browser) that holds the slots, as RestartingSandbox sees it. */
export abstract class Enclosure {
  /** The size that each blob takes in the enclosure, by the keys that the blob is loaded under. */
  private readonly loaded = new Map<BlobId, Map<string, number>>()
  private transientKeys = 0

  constructor(protected readonly events: EnclosureEvents) {}

  abstract send(message: ToSandbox): void
  /** Resolves once the enclosure is gone. `exited` follows. */
  abstract kill(): Promise<void>
  protected abstract load(message: Load, bytes: Uint8Array): void

  run(id: number, assignment: Assignment<Content>): void {
    this.send({ type: 'run', id, assignment: mapAssignment(assignment, (content) => this.prepare(content)) })
  }

  dropBlob(id: BlobId): void {
    for (const [key, bytes] of this.loaded.get(id) ?? []) this.send({ type: 'drop', key, bytes })
    this.loaded.delete(id)
  }

  protected receive(input: unknown): void {
    try {
      for (const item of Array.isArray(input) ? input : [input]) this.events.message(parse(item))
    } catch (error) {
      if (!(error instanceof EmberswarmError)) throw error
      void this.kill()
    }
  }

  private prepare({ blob, bytes, inflatedBytes }: Content): SentBytes {
    // A view would take all of its buffer along.
    if (blob === undefined && bytes.length <= MAX_INLINE_BYTES)
      return { bytes: bytes.length < bytes.buffer.byteLength ? new Uint8Array(bytes) : bytes, inflatedBytes }
    const key = blob === undefined ? String(++this.transientKeys) : `${blob}/${inflatedBytes ?? ''}`
    if (blob !== undefined) {
      const keys = getOrCreate(this.loaded, blob, () => new Map<string, number>())
      if (keys.has(key)) return { key }
      keys.set(key, inflatedBytes ?? bytes.length)
    }
    this.load({ type: 'load', key, totalBytes: bytes.length, inflatedBytes, shared: blob !== undefined }, bytes)
    return { key }
  }
}
