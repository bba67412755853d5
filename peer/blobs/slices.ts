import { concatBytes } from '../../base/bytes.js'
import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import { Blob, type Storage } from '../../blobs/blob.js'
import type { Requests } from '../../blobs/requests.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import { MAX_OPEN_REQUESTS } from '../../protocol/limits.js'
import type { BlockData } from '../../protocol/messages/blocks.js'
import type { Neighbour } from './neighbour.js'
import type { RemoteSlice, RoutedSlice } from './routes.js'

export interface SliceSources {
  local(id: BlobId): Blob | undefined
  coordinator(): Requests
  neighbourOn(link: number): Neighbour | 'opening' | undefined
  asked(): void
}

interface Reading {
  readonly slices: (() => Uint8Array)[]
  readonly downloads: Set<OutputDownload>
  missingBlocks: number
  done(bytes: Uint8Array | undefined): void
}

/** The blocks of one output that this peer's attempts are reading. */
interface OutputDownload {
  readonly blob: Blob
  readonly readings: Set<Reading>
  /** Blocks that have not come, each with the readings that wait for it. */
  readonly awaited: Map<number, Reading[]>
  /** The awaited blocks that `source` was not asked for yet. */
  unasked: number[]
  /** Unset once the coordinator is the source. */
  link: number | undefined
  source: Requests | undefined
  readonly sinceMs: number
}

/** A link that takes longer to open may never do so, and the coordinator can pass the blocks on. */
const LINK_PATIENCE_MS = 4000
const TREE_BYTES_PER_BLOCK = 128

/** Gets for Attempts the slices that an attempt reads: from each output's holder, or else through the coordinator. */
export class SliceReader {
  private readonly downloads = new Map<BlobId, OutputDownload>()
  /** Downloads that could not open a request, since their source has all that it allows. In the order of their turns. */
  private readonly queues = new WeakMap<Requests, Set<OutputDownload>>()
  /** Outputs in part, the longest unused first. One block may hold the pieces of many tasks, and should come once. */
  private readonly spare = new Map<BlobId, Blob>()
  private spareBytes = 0

  constructor(
    private readonly environment: Environment,
    private readonly sources: SliceSources,
    private readonly maxSpareBytes: number,
  ) {}

  get isBusy(): boolean {
    return this.downloads.size > 0
  }

  /**
   * `done` gets the slices one after another, or nothing if a slice is lost, and may be called before `read` returns.
   * Returns a function that gives up the reading.
   */
  read(slices: RoutedSlice[], done: Reading['done']): () => void {
    const reading: Reading = { slices: [], downloads: new Set(), missingBlocks: 0, done }
    for (const slice of slices) {
      if (slice instanceof Uint8Array) reading.slices.push(() => slice)
      else {
        const blob = this.sources.local(slice.blob) ?? this.request(slice, reading)
        reading.slices.push(() => blob.read(slice.offset, slice.bytes))
      }
    }
    if (reading.missingBlocks === 0) this.finish(reading)
    else {
      this.sources.asked()
      for (const download of reading.downloads) this.ask(download)
    }
    return () => this.leave(reading)
  }

  arrived({ blob: id, index, data, proof }: BlockData): void {
    const download = this.downloads.get(id)
    if (!download) return
    if (download.blob.put(index, data, proof) === 'corrupt') throw violation('It sent a corrupt block.')
    const readings = download.awaited.get(index) ?? []
    download.awaited.delete(index)
    for (const reading of readings) {
      if (download.readings.has(reading) && --reading.missingBlocks === 0) this.finish(reading)
    }
    if (this.downloads.get(id) === download) this.ask(download)
    this.serveQueue(download.source)
  }

  declined(id: BlobId): void {
    const download = this.downloads.get(id)
    if (download?.link !== undefined) {
      download.link = undefined
      this.ask(download)
      return
    }
    for (const reading of [...(download?.readings ?? [])]) {
      this.leave(reading)
      reading.done(undefined)
    }
  }

  /** To be called when links have changed, and now and then, so that a download can move to another source. */
  pump(): void {
    for (const download of this.downloads.values()) this.ask(download)
  }

  dropSpareBlocks(): void {
    this.spare.clear()
    this.spareBytes = 0
  }

  private request({ blob: id, offset, bytes, link }: RemoteSlice, reading: Reading): Blob {
    const { clock, sha256 } = this.environment
    const { blockBytes } = (this.downloads.get(id)?.blob ?? this.spare.get(id))?.manifest ?? manifestOf(id)
    const download = getOrCreate(
      this.downloads,
      id,
      (): OutputDownload => ({
        blob: this.takeSpare(id) ?? Blob.empty(id, sha256, () => sparseStorage(blockBytes)),
        readings: new Set(),
        awaited: new Map(),
        unasked: [],
        link,
        source: undefined,
        sinceMs: clock.now(),
      }),
    )
    download.readings.add(reading)
    reading.downloads.add(download)
    for (let index = Math.floor(offset / blockBytes); index * blockBytes < offset + bytes; index++) {
      if (download.blob.has(index)) continue
      if (!download.awaited.has(index)) download.unasked.push(index)
      getOrCreate(download.awaited, index, (): Reading[] => []).push(reading)
      reading.missingBlocks++
    }
    return download.blob
  }

  private ask(download: OutputDownload): void {
    const { id } = download.blob
    const neighbour = download.link === undefined ? undefined : this.sources.neighbourOn(download.link)
    if (neighbour === 'opening' && this.environment.clock.now() - download.sinceMs < LINK_PATIENCE_MS) return
    if (typeof neighbour !== 'object') download.link = undefined
    const source = typeof neighbour === 'object' ? neighbour.blocks.requests : this.sources.coordinator()
    if (source !== download.source) {
      download.source?.withdrawAll(id)
      download.source = source
      download.unasked = [...download.awaited.keys()]
    }
    while (download.unasked.length > 0 && source.hasRoomFor(id)) source.ask(id, download.unasked.shift() as number)
    // A download with an open request asks again when that is answered.
    if (download.unasked.length > 0 && !source.openFor(id))
      getOrCreate(this.queues, source, () => new Set()).add(download)
  }

  private serveQueue(source: Requests | undefined): void {
    const queue = source && this.queues.get(source)
    for (const download of queue ?? []) {
      if ((source as Requests).count >= MAX_OPEN_REQUESTS) return
      queue?.delete(download)
      if (download.readings.size > 0) this.ask(download)
    }
  }

  private keepSpare(blob: Blob): void {
    this.spare.set(blob.id, blob)
    this.spareBytes += heldBytesOf(blob)
    for (const id of this.spareBytes > this.maxSpareBytes ? this.spare.keys() : []) {
      this.takeSpare(id)
      if (this.spareBytes <= this.maxSpareBytes) return
    }
  }

  private takeSpare(id: BlobId): Blob | undefined {
    const blob = this.spare.get(id)
    if (blob && this.spare.delete(id)) this.spareBytes -= heldBytesOf(blob)
    return blob
  }

  private finish(reading: Reading): void {
    const slices = reading.slices.map((read) => read())
    this.leave(reading)
    reading.done(slices.length === 1 ? (slices[0] as Uint8Array) : concatBytes(slices))
  }

  private leave(reading: Reading): void {
    for (const download of reading.downloads) {
      if (!download.readings.delete(reading) || download.readings.size > 0) continue
      this.downloads.delete(download.blob.id)
      download.source?.withdrawAll(download.blob.id)
      this.keepSpare(download.blob)
    }
  }
}

/** With the hashes of its tree. */
function heldBytesOf({ manifest: { blocks, blockBytes }, missingBlocks }: Blob): number {
  return (blocks - missingBlocks) * blockBytes + blocks * TREE_BYTES_PER_BLOCK
}

/** Storage that takes memory only for the blocks written to it. */
function sparseStorage(blockBytes: number): Storage {
  const blocks = new Map<number, Uint8Array>()
  return {
    write: (offset, data) => void blocks.set(offset, data),
    read(offset, length) {
      const parts: Uint8Array[] = []
      for (let start = offset - (offset % blockBytes); start < offset + length; start += blockBytes) {
        parts.push((blocks.get(start) as Uint8Array).subarray(Math.max(0, offset - start), offset + length - start))
      }
      return concatBytes(parts)
    },
    free: () => {},
  }
}
