/** A reference's id depends on all that the driver has encoded before, so it may differ from run to run. */
import { joinPieces, OUTPUT_HEADER_BYTES, splitPieces } from '../../task/pieces.js'
import { assembleValue } from '../../task/values/encode.js'
import { Kind } from '../../task/values/format.js'
import { parseTable } from '../../task/values/table.js'
import { referenceIdOf } from '../references.js'

export type Renumbering = ReadonlyMap<number, number>

/** From each reference's id to its position, which is the same in every run. */
export function positionsOf(references: object[]): Renumbering {
  return new Map(references.map((reference, position) => [referenceIdOf(reference), position]))
}

/** An encoded value that names its references by other numbers. */
export function renumbered(encoded: Uint8Array, numbers: Renumbering): Uint8Array {
  const table = parseTable(encoded)
  for (const row of table.rows) if (row[0] === Kind.Reference) row[1] = numbers.get(row[1] as number)
  return assembleValue(
    table,
    table.segments.map((data) => ({ leadBytes: 0, data })),
  )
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
