/** Reads a Parquet file's metadata, and tells where its row groups lie. */
import type { ColumnMetaData, FileMetaData, RowGroup } from 'hyparquet'
import { messageOf } from '../../../base/errors.js'
import { formatBytes } from '../../../base/text.js'
import { MAX_BLOB_BYTES } from '../../../protocol/limits.js'
import { readRange } from '../byte-stream.js'
import type { FoundFile } from '../find.js'
import { otherFormatOf } from '../other-formats.js'
import { leafKindOf, leavesOf } from './columns.js'
import { parquetLibrary } from './load.js'

const SNIFFED_BYTES = 512
const ENCRYPTED = 'it is encrypted, which is not supported. Write it again without encryption'

async function readWhole(file: FoundFile, start: number, end: number): Promise<ArrayBuffer> {
  const bytes = await readRange(file, start, end)
  if (bytes.length < end - start) throw new Error('it is cut short')
  return bytes.buffer
}

/** @throws if the file has anything that a task could not read. */
export async function readFooter(file: FoundFile): Promise<FileMetaData> {
  const byteLength = file.storedBytes
  const { readMetadata, schemaTreeOf } = parquetLibrary()
  const slice = (start: number, end = byteLength): Promise<ArrayBuffer> => readWhole(file, Math.max(0, start), end)
  const metadata = await readMetadata({ byteLength, slice }).catch(async (problem) => {
    const head = await readRange(file, 0, SNIFFED_BYTES)
    const magic = head.toString('latin1', 0, 4)
    const other = magic === 'PAR1' ? undefined : otherFormatOf(head)
    if (magic === 'PARE' || other) throw new Error(other ? `it is ${other}` : ENCRYPTED)
    throw new Error(`it is not a whole Parquet file (${messageOf(problem)}). If it is zipped, unzip it first`)
  })
  const chunks = metadata.row_groups.flatMap(({ columns }) => columns)
  if (chunks.some((chunk) => chunk.crypto_metadata || chunk.encrypted_column_metadata)) throw new Error(ENCRYPTED)
  if (chunks.some((chunk) => chunk.meta_data?.codec === 'LZO'))
    throw new Error('it is compressed with LZO, which is not supported. Write it again with Snappy or Zstandard')
  const tree = schemaTreeOf(metadata)
  const bson = leavesOf(tree).find(({ element }) => leafKindOf(element) === 'BSON')
  if (bson)
    throw new Error(
      `its column ${JSON.stringify(bson.path.join('.'))} has the type BSON, which is not supported. Write it again as JSON`,
    )
  const names = tree.children.map(({ element }) => element.name)
  const repeated = names.find((name, index) => names.indexOf(name) !== index)
  if (repeated !== undefined)
    throw new Error(`two of its columns are named ${JSON.stringify(repeated)}. Write it again with other names`)
  return metadata
}

/** Each row group that has rows: its bytes, where they start, and the metadata that a task needs for them. */
export async function* rowGroupsOf(
  file: FoundFile,
  { schema, version, row_groups: groups }: FileMetaData,
): AsyncIterable<{ bytes: Buffer; offset: number; metadata: unknown }> {
  for (const group of groups.filter(({ num_rows }) => num_rows > 0n)) {
    const [offset, end] = extentOf(group, file)
    const metadata = { schema, version, num_rows: group.num_rows, row_groups: [withoutExtras(group)] }
    yield { bytes: Buffer.from(await readWhole(file, offset, end)), offset, metadata }
  }
}

function extentOf({ columns }: RowGroup, { storedBytes }: FoundFile): [start: number, end: number] {
  let [start, end] = [Number.POSITIVE_INFINITY, 0]
  for (const { meta_data: column } of columns) {
    const first = Number(column?.dictionary_page_offset || column?.data_page_offset)
    start = Math.min(start, first)
    end = Math.max(end, first + Number(column?.total_compressed_size))
  }
  if (!(start >= 0 && start < end && end <= storedBytes))
    throw new Error('a row group lies outside the file. Copy or download it again')
  if (end - start > MAX_BLOB_BYTES)
    throw new Error(`a row group takes ${formatBytes(end - start)}. Write it again with smaller row groups`)
  return [start, end]
}

/** Statistics may be large, and indexes lie outside the bytes that the task gets. */
function withoutExtras({ columns, num_rows, total_byte_size }: RowGroup): RowGroup {
  const trimmed = columns.map(({ file_offset, meta_data }) => {
    const { statistics: _, size_statistics: __, ...column } = meta_data as ColumnMetaData
    return { file_offset, meta_data: column }
  })
  return { columns: trimmed, num_rows, total_byte_size }
}
