import { getOrCreate } from '../../base/collections.js'
import { elementBytesOf, Kind, type Row } from './format.js'

export interface ByteRange {
  start: number
  end: number
}

interface ViewedRange extends ByteRange {
  row: Row
  elementBytes: number
}

export interface Segment {
  /** Zero bytes in front of the data, which keep every view of the segment aligned. */
  leadBytes: number
  data: Uint8Array
}

/**
 * Gathers binary data from `ObjectRows` into the segments that the encoder appends to the table.
 * Only viewed bytes travel, and views that overlap still overlap on arrival.
 */
export class SegmentPlanner {
  readonly rangesByBuffer = new Map<ArrayBufferLike, ViewedRange[]>()

  /** The row's segment and offset are blank until `finish`. */
  add(className: string, buffer: ArrayBufferLike, start: number, byteLength: number): Row {
    const row: Row = [Kind.Binary, 0, 0, byteLength, className]
    const range = { row, start, end: start + byteLength, elementBytes: elementBytesOf(className) }
    getOrCreate(this.rangesByBuffer, buffer, (): ViewedRange[] => []).push(range)
    return row
  }

  finish(): Segment[] {
    const segments: Segment[] = []
    for (const [buffer, ranges] of this.rangesByBuffer) {
      for (const { start, end, members } of groupOverlapping(ranges)) {
        const leadBytes = start % members.reduce((widest, range) => Math.max(widest, range.elementBytes), 1)
        for (const range of members) {
          range.row[1] = segments.length
          range.row[2] = leadBytes + range.start - start
        }
        segments.push({ leadBytes, data: end > start ? new Uint8Array(buffer, start, end - start) : new Uint8Array() })
      }
    }
    return segments
  }
}

interface Group<Range> extends ByteRange {
  members: Range[]
}

export function groupOverlapping<Range extends ByteRange>(ranges: Range[]): Group<Range>[] {
  const groups: Group<Range>[] = []
  for (const range of ranges.sort((left, right) => left.start - right.start || right.end - left.end)) {
    const group = groups.at(-1)
    if (group && range.start < group.end) {
      group.members.push(range)
      group.end = Math.max(group.end, range.end)
    } else groups.push({ start: range.start, end: range.end, members: [range] })
  }
  return groups
}
