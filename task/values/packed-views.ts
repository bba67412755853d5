/** The small typed arrays of a pack, such as a vector in each row. Their elements share one segment. */
import { KIB } from '../../base/units.js'
import { alignSegment, elementBytesOf, VIEW_CLASSES } from './format.js'
import { type ByteRange, groupOverlapping, type Segment } from './segments.js'
import { malformed } from './table.js'

/** Beside so many bytes, a row and a segment of their own cost little. */
const MAX_PACKED_VIEW_BYTES = 16 * KIB

/** Their places number them in a pack. A DataView has a row. */
export const PACKED_VIEW_NAMES = Object.keys(VIEW_CLASSES).filter((name) => name !== 'DataView')

const CLASSES = PACKED_VIEW_NAMES.map((name) => ({
  View: VIEW_CLASSES[name as 'Uint8Array'],
  elementBytes: elementBytesOf(name),
}))

export function fitsPack({ byteLength }: ArrayBufferView): boolean {
  return byteLength > 0 && byteLength <= MAX_PACKED_VIEW_BYTES
}

/** Those of a pack's views that overlap any other. Only rows keep views overlapping. */
export function overlappingViews(
  views: ArrayBufferView[],
  rangesOfRows: ReadonlyMap<ArrayBufferLike, ByteRange[]>,
): ArrayBufferView[] {
  const buffers = new Set<ArrayBufferLike>()
  const sharedBuffers = new Map<ArrayBufferLike, (ByteRange & { view?: ArrayBufferView })[]>()
  for (const { buffer } of views) {
    const isShared = buffers.size === buffers.add(buffer).size || rangesOfRows.has(buffer)
    if (isShared && !sharedBuffers.has(buffer)) sharedBuffers.set(buffer, [...(rangesOfRows.get(buffer) ?? [])])
  }
  for (const view of views)
    sharedBuffers.get(view.buffer)?.push({ start: view.byteOffset, end: view.byteOffset + view.byteLength, view })
  return [...sharedBuffers.values()]
    .flatMap((ranges) => groupOverlapping(ranges))
    .flatMap(({ members }) => (members.length > 1 ? members.flatMap(({ view }) => view ?? []) : []))
}

export function segmentOf(views: ArrayBufferView[]): Segment {
  const data = new Uint8Array(views.reduce((total, { byteLength }) => total + alignSegment(byteLength), 0))
  let at = 0
  for (const { buffer, byteOffset, byteLength } of views) {
    data.set(new Uint8Array(buffer, byteOffset, byteLength), at)
    at += alignSegment(byteLength)
  }
  return { leadBytes: 0, data }
}

export class ViewReader {
  private at = 0
  /** The segment as each class, since copying elements is quicker than making a buffer and then a view of it. */
  private readonly wholes: (Uint8Array | undefined)[] = []
  private aligned: Uint8Array | undefined

  /** With `borrowsBytes`, the views are of the segment itself. */
  constructor(
    private readonly segment: Uint8Array | undefined,
    private readonly borrowsBytes: boolean,
  ) {}

  next(classNumber: number, byteLength: number): ArrayBufferView {
    const { View, elementBytes } = CLASSES[classNumber] ?? malformed('it names an unknown typed array')
    const segment = this.segment ?? malformed('a view has no segment')
    const start = this.at
    const length = byteLength / elementBytes
    this.at += alignSegment(byteLength)
    if (this.at > segment.length || !Number.isInteger(length)) malformed('a view lies outside its segment')
    if (this.borrowsBytes) return new View(segment.buffer as ArrayBuffer, segment.byteOffset + start, length)
    this.aligned ??= segment.byteOffset % 8 === 0 ? segment : new Uint8Array(segment)
    const { buffer, byteOffset } = this.aligned
    this.wholes[classNumber] ??= new View(buffer as ArrayBuffer, byteOffset, Math.floor(segment.length / elementBytes))
    return this.wholes[classNumber].slice(start / elementBytes, start / elementBytes + length)
  }
}
