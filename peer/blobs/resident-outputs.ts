import type { Blob } from '../../blobs/blob.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { OUTPUT_HEADER_BYTES } from '../../task/pieces.js'
import type { Content, Sandbox } from '../sandbox/sandbox.js'
import type { RoutedSlice } from './routes.js'

interface Resident {
  readonly blob: Blob
  /** Attempts that read the output. The sandbox would load the output again for one that waits there. */
  readers: number
  isReleased: boolean
}

/**
 * This peer's cached partitions that have a copy in the sandbox, so that no later attempt has to bring them in again.
 * The first to come stay: passes go round the partitions, and evicting the oldest would evict each just before its turn.
 */
export class ResidentOutputs {
  private readonly residents = new Map<BlobId, Resident>()

  constructor(
    private readonly sandbox: Sandbox,
    private readonly findOutput: (id: BlobId) => Blob | undefined,
    private roomBytes: number,
  ) {}

  /** The input for an attempt that reads all of one output of this peer's, if there is room. `giveBack` must follow. */
  lend([slice, another]: RoutedSlice[]): Content | undefined {
    if (!slice || another || slice instanceof Uint8Array) return undefined
    const blob = this.findOutput(slice.blob)
    if (slice.offset !== OUTPUT_HEADER_BYTES || blob?.manifest.bytes !== slice.offset + slice.bytes) return undefined
    const resident = this.residents.get(blob.id) ?? this.admit(blob)
    if (!resident) return undefined
    resident.readers++
    resident.isReleased = false
    return { blob: blob.id, bytes: blob.bytes(), inflatedBytes: undefined }
  }

  giveBack({ blob }: Content): void {
    const resident = this.residents.get(blob as BlobId) as Resident
    resident.readers--
    this.dropIfUnused(resident)
  }

  release(id: BlobId): void {
    const resident = this.residents.get(id)
    if (!resident) return
    resident.isReleased = true
    this.dropIfUnused(resident)
  }

  private admit(blob: Blob): Resident | undefined {
    if (blob.manifest.bytes > this.roomBytes) return undefined
    const resident = { blob, readers: 0, isReleased: false }
    this.roomBytes -= blob.manifest.bytes
    this.residents.set(blob.id, resident)
    return resident
  }

  private dropIfUnused({ blob, readers, isReleased }: Resident): void {
    if (readers > 0 || !isReleased) return
    this.residents.delete(blob.id)
    this.roomBytes += blob.manifest.bytes
    this.sandbox.dropBlob(blob.id)
  }
}
