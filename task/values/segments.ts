import { getOrCreate } from '../../base/collections.js'
import { elementBytesOf, Kind, type Row } from './format.js'

interface Span {
  row: Row
  start: number
  end: number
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
  private readonly spansByBuffer = new Map<ArrayBufferLike, Span[]>()

  /** The row's segment and offset are blank until `finish`. */
  add(className: string, buffer: ArrayBufferLike, start: number, byteLength: number): Row {
    const row: Row = [Kind.Binary, 0, 0, byteLength, className]
    const span = { row, start, end: start + byteLength, elementBytes: elementBytesOf(className) }
    getOrCreate(this.spansByBuffer, buffer, (): Span[] => []).push(span)
    return row
  }

  finish(): Segment[] {
    const segments: Segment[] = []
    for (const [buffer, spans] of this.spansByBuffer) {
      for (const { start, end, members } of groupOverlapping(spans)) {
        const leadBytes = start % members.reduce((widest, span) => Math.max(widest, span.elementBytes), 1)
        for (const span of members) {
          span.row[1] = segments.length
          span.row[2] = leadBytes + span.start - start
        }
        segments.push({ leadBytes, data: end > start ? new Uint8Array(buffer, start, end - start) : new Uint8Array() })
      }
    }
    return segments
  }
}

interface Group {
  start: number
  end: number
  members: Span[]
}

function groupOverlapping(spans: Span[]): Group[] {
  const groups: Group[] = []
  for (const span of spans.sort((left, right) => left.start - right.start || right.end - left.end)) {
    const group = groups.at(-1)
    if (group && span.start < group.end) {
      group.members.push(span)
      group.end = Math.max(group.end, span.end)
    } else groups.push({ start: span.start, end: span.end, members: [span] })
  }
  return groups
}
