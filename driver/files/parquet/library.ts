/** The entry of a bundle that the driver loads, and sends to peers for the jobs that need it. */
import { type FileMetaData, parquetReadObjects, parquetSchema } from 'hyparquet'
import { compressors } from 'hyparquet-compressors'
import { type ColumnSource, parquetWriteBuffer } from 'hyparquet-writer'
import type { ParquetPlace } from '../../../task/formats.js'
import type { Fields } from './columns.js'
import { plainMetadata, plainName } from './plain-schema.js'
import { type ColumnRules, PARSERS, structConverter } from './values.js'

export { parquetMetadataAsync as readMetadata, parquetSchema as schemaTreeOf } from 'hyparquet'

/** Reads only the columns that the place's `fields` name. */
export async function readRowGroup(
  bytes: Uint8Array,
  place: ParquetPlace,
  sawLongDecimal?: ColumnRules['sawLongDecimal'],
): Promise<unknown[]> {
  const { offset, bigintColumns, isOurs } = place
  const [metadata, fields] = [place.metadata as FileMetaData, place.fields as Fields]
  const byteLength = offset + bytes.length
  const slice = (start: number, end = byteLength): ArrayBuffer =>
    new Uint8Array(bytes.subarray(start - offset, end - offset)).buffer
  try {
    const tree = parquetSchema(metadata)
    const wanted = new Set(fields.map(([name]) => name))
    const decoded = await parquetReadObjects({
      file: { byteLength, slice },
      metadata: plainMetadata(metadata),
      columns: tree.children.flatMap(({ element }, index) => (wanted.has(element.name) ? [plainName(index)] : [])),
      compressors,
      parsers: PARSERS,
      // Spark marks its text as text, so bytes that have no mark are binary.
      utf8: false,
    })
    const rulesOf = (name: string): ColumnRules => ({
      name,
      keepsBigints: bigintColumns.includes(name),
      isOurs,
      sawLongDecimal,
    })
    return decoded.map(structConverter(tree, fields, rulesOf))
  } catch (cause) {
    throw new Error(`Cannot read ${place.name}: ${(cause as Error).message}.`, { cause })
  }
}

export function writeColumns(columnData: ColumnSource[]): Uint8Array {
  return new Uint8Array(parquetWriteBuffer({ columnData }))
}
