import { decodeCbor } from '../../protocol/cbor.js'
import { alignSegment, type Cell, type Pack, type Row, type Shape, TABLE_OFFSET, type Table } from './format.js'

/** An encoded value, taken apart. Decoding changes nothing in it, so one may serve many decodings. */
export interface ParsedTable {
  readonly root: Cell
  readonly rows: Row[]
  readonly shapes: Shape[]
  /** Views of the encoded bytes. */
  readonly segments: Uint8Array[]
  readonly pack: Pack | undefined
}

export function malformed(problem: string): never {
  throw new TypeError(problem)
}

export function parseTable(bytes: Uint8Array, maxMemoryBytes?: number): ParsedTable {
  let offset = TABLE_OFFSET + new DataView(bytes.buffer, bytes.byteOffset, bytes.length).getUint32(0, true)
  const [root, rows, shapes, segmentBytes, pack] = decodeCbor(
    bytes.subarray(TABLE_OFFSET, offset),
    maxMemoryBytes,
  ) as Table
  if (!Array.isArray(rows) || !rows.every(Array.isArray)) malformed('its rows are not arrays')
  if (pack !== undefined && !isPack(pack)) malformed('its pack lacks a part')
  const segments = segmentBytes.map((length) => {
    if (!Number.isInteger(length) || length < 0) malformed('a segment has no length')
    const start = alignSegment(offset)
    offset = start + length
    return bytes.subarray(start, offset)
  })
  if (offset !== bytes.length) malformed('its length is not the one that it announces')
  return { root, rows, shapes, segments, pack }
}

function isPack(pack: unknown): boolean {
  return (
    Array.isArray(pack) &&
    pack[0] instanceof Uint8Array &&
    [1, 2, 3].every((at) => Array.isArray(pack[at])) &&
    typeof pack[4] === 'number'
  )
}
