import { closeSync, ftruncateSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { nanoid } from 'nanoid'
import { firstIndexWhere } from '../../base/collections.js'
import type { Storage } from '../blob.js'

interface Range {
  start: number
  end: number
}

/** A range of the file that holds a blob's bytes from `offset` on. */
interface Extent extends Range {
  offset: number
}

/** Space comes in multiples of this size, so that a blob is never scattered over crumbs. */
const UNIT_BYTES = 512

/**
 * One temporary file for any number of blobs. A blob fills the gaps that others left before it lengthens the file,
 * so the file is never longer than the most that was held at one time. The file is open only while it holds a blob.
 */
export class SpillFile {
  private descriptor = -1
  private lengthBytes = 0
  /** In order. No gap touches another, or the end of the file. */
  private readonly gaps: Range[] = []

  constructor(private readonly folder: string) {}

  /** What was never written may read as an earlier blob's bytes. */
  allocate(bytes: number): Storage {
    if (this.lengthBytes === 0) this.open()
    const extents = this.take(Math.max(1, Math.ceil(bytes / UNIT_BYTES)) * UNIT_BYTES)
    return {
      read: (offset, length) => {
        const data = new Uint8Array(length)
        for (const [part, position] of partsOf(data, offset, extents))
          readSync(this.descriptor, part, 0, part.length, position)
        return data
      },
      write: (offset, data) => {
        for (const [part, position] of partsOf(data, offset, extents)) {
          if (writeSync(this.descriptor, part, 0, part.length, position) < part.length)
            throw new Error('the disk is full')
        }
      },
      free: () => {
        for (const extent of extents.splice(0)) this.giveBack(extent)
      },
    }
  }

  /** The file has no name once it is open, so not even a killed process leaves it behind. */
  private open(): void {
    const path = join(this.folder, `emberswarm-blobs-${nanoid()}`)
    this.descriptor = openSync(path, 'wx+', 0o600)
    unlinkSync(path)
  }

  private take(bytes: number): Extent[] {
    const extents: Extent[] = []
    let offset = 0
    let filledGaps = 0
    for (const gap of this.gaps) {
      if (offset === bytes) break
      const end = Math.min(gap.end, gap.start + bytes - offset)
      extents.push({ offset, start: gap.start, end })
      offset += end - gap.start
      gap.start = end
      if (end === gap.end) filledGaps++
    }
    this.gaps.splice(0, filledGaps)
    if (offset < bytes) extents.push({ offset, start: this.lengthBytes, end: this.lengthBytes + bytes - offset })
    this.lengthBytes += bytes - offset
    return extents
  }

  private giveBack({ start, end }: Range): void {
    const { gaps } = this
    const first = firstIndexWhere(gaps, (gap) => gap.end >= start)
    const touching = gaps.slice(first, first + 2).filter((gap) => gap.start <= end)
    const merged = {
      start: Math.min(start, touching[0]?.start ?? start),
      end: Math.max(end, touching.at(-1)?.end ?? end),
    }
    gaps.splice(first, touching.length, merged)
    if (merged.end < this.lengthBytes) return
    gaps.pop()
    this.lengthBytes = merged.start
    if (this.lengthBytes === 0) closeSync(this.descriptor)
    else this.shorten()
  }

  private shorten(): void {
    try {
      ftruncateSync(this.descriptor, this.lengthBytes)
    } catch {
      // A full disk may refuse even this. The space is used again all the same.
    }
  }
}

/** Splits `data`, which lies at `offset` in a blob, into parts that each have one position in the file. */
function* partsOf(data: Uint8Array, offset: number, extents: Extent[]): Iterable<[part: Uint8Array, position: number]> {
  let index = firstIndexWhere(extents, (extent) => extent.offset > offset) - 1
  for (let done = 0; done < data.length; index++) {
    const extent = extents[index] as Extent
    const position = extent.start + offset + done - extent.offset
    const part = data.subarray(done, done + extent.end - position)
    yield [part, position]
    done += part.length
  }
}
