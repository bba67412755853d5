/** A reference's id depends on all that the driver has encoded before, so it may differ from run to run. */
import { encodeCbor } from '../../protocol/cbor.js'
import { joinPieces, OUTPUT_HEADER_BYTES, splitPieces } from '../../task/pieces.js'
import { alignSegment, Kind, TABLE_OFFSET, type Table } from '../../task/values/format.js'
import { parseTable } from '../../task/values/table.js'
import { referenceIdOf } from '../references.js'

export type Renumbering = ReadonlyMap<number, number>

/** From each reference's id to its position, which is the same in every run. */
export function positionsOf(references: object[]): Renumbering {
  return new Map(references.map((reference, position) => [referenceIdOf(reference), position]))
}

/** An encoded value that names its references by other numbers. */
export function renumbered(encoded: Uint8Array, numbers: Renumbering): Uint8Array {
  const { root, rows, shapes, segments } = parseTable(encoded)
  for (const row of rows) if (row[0] === Kind.Reference) row[1] = numbers.get(row[1] as number)
  const table = encodeCbor([root, rows, shapes, segments.map(({ length }) => length)] satisfies Table)
  let end = TABLE_OFFSET + table.length
  const offsets = segments.map(({ length }) => {
    end = alignSegment(end) + length
    return end - length
  })
  const bytes = new Uint8Array(end)
  new DataView(bytes.buffer).setUint32(0, table.length, true)
  bytes.set(table, TABLE_OFFSET)
  for (const [index, segment] of segments.entries()) bytes.set(segment, offsets[index])
  return bytes
}

export function renumberedOutput(
  bytes: Uint8Array,
  ends: number[],
  numbers: Renumbering,
): { bytes: Uint8Array; ends: number[] } {
  const pieces = ends.map((end, index) => {
    const [piece] = splitPieces(bytes.subarray(ends[index - 1] ?? OUTPUT_HEADER_BYTES, end))
    return piece ? renumbered(piece, numbers) : new Uint8Array()
  })
  return joinPieces(pieces, OUTPUT_HEADER_BYTES)
}
