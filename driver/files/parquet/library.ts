/** The entry of a bundle that the driver loads, and sends to peers for the jobs that need it. */
import { type FileMetaData, parquetReadObjects } from 'hyparquet'
import { compressors } from 'hyparquet-compressors'
import { type ColumnSource, parquetWriteBuffer } from 'hyparquet-writer'
import type { ParquetPlace } from '../../../task/formats.js'

export { parquetMetadataAsync as readMetadata } from 'hyparquet'

export async function readRowGroup(
  bytes: Uint8Array,
  { name, offset, metadata, bigintColumns }: ParquetPlace,
): Promise<unknown[]> {
  const byteLength = offset + bytes.length
  const slice = (start: number, end = byteLength): ArrayBuffer =>
    new Uint8Array(bytes.subarray(start - offset, end - offset)).buffer
  try {
    // Spark marks its text as text, so bytes that have no mark are binary.
    const rows = await parquetReadObjects({
      file: { byteLength, slice },
      metadata: metadata as FileMetaData,
      compressors,
      utf8: false,
    })
    for (const row of rows) {
      for (const column of Object.keys(row)) {
        if (!bigintColumns.includes(column)) row[column] = withNumbers(row[column], column)
      }
    }
    return rows
  } catch (cause) {
    throw new Error(`Cannot read ${name}: ${(cause as Error).message}.`)
  }
}

function withNumbers(value: unknown, column: string): unknown {
  if (typeof value === 'bigint') {
    if (Number.isSafeInteger(Number(value))) return Number(value)
    throw new Error(
      `its column ${JSON.stringify(column)} holds ${value}, which a number would round. Set { int64: 'bigint' }`,
    )
  }
  if (Array.isArray(value)) return value.map((item) => withNumbers(item, column))
  if (value === undefined) return null
  if (value === null || Object.getPrototypeOf(value) !== Object.prototype) return value
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withNumbers(member, column)]))
}

export function writeColumns(columnData: ColumnSource[]): Uint8Array {
  return new Uint8Array(parquetWriteBuffer({ columnData }))
}
