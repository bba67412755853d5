import type { ColumnMetaData, FileMetaData, RowGroup } from 'hyparquet'
import * as v from 'valibot'
import { messageOf } from '../../../base/errors.js'
import { formatBytes } from '../../../base/text.js'
import { MAX_BLOB_BYTES } from '../../../protocol/limits.js'
import type { Callback } from '../../../task/plan.js'
import { checkOptions, choice } from '../../check-options.js'
import type { DriverCore } from '../../core.js'
import type { DatasetSource } from '../../datasets/lineage.js'
import { Partitions } from '../../datasets/sources.js'
import { readRange } from '../byte-stream.js'
import { type Cut, FileFeed } from '../feed.js'
import { type FoundFile, findFiles, listerFor, pathOf, unreadable } from '../find.js'
import { withFolderValues } from '../folder-columns.js'
import type { ParquetFileOptions } from '../options.js'
import { parquetLibrary } from './load.js'

interface Catalogue {
  metadata: Map<FoundFile, FileMetaData>
  bigintColumns: string[]
}

/** Each row group is a partition, which its task decodes. */
export function parquetSource(core: DriverCore, path: string | URL, options: ParquetFileOptions): DatasetSource {
  const pattern = pathOf('parquetFile', path)
  checkOptions('parquetFile()', options, {
    partitions: Partitions,
    folderColumns: v.boolean(),
    int64: choice('int64', ['number', 'bigint']),
  })
  const { partitions, folderColumns, int64 } = options
  return () => {
    const files = withFolderValues(findFiles(pattern, listerFor(core, 'parquetFile')), { folderColumns })
    let catalogue: Catalogue | undefined
    async function* cut(file: FoundFile): AsyncIterable<Cut> {
      catalogue ??= await catalogueOf(files, int64)
      const { schema, version, row_groups: groups, key_value_metadata } = catalogue.metadata.get(file) as FileMetaData
      const geo = key_value_metadata?.filter(({ key }) => key === 'geo')
      for (const group of groups.filter(({ num_rows }) => num_rows > 0n)) {
        const [offset, end] = extentOf(group, file)
        const metadata = {
          schema,
          version,
          key_value_metadata: geo,
          num_rows: group.num_rows,
          row_groups: [withoutExtras(group)],
        }
        yield {
          bytes: Buffer.from(await readWhole(file, offset, end)),
          span: { start: offset, end },
          file: { name: file.name, offset, metadata, bigintColumns: catalogue.bigintColumns },
        }
      }
    }
    const source = { kind: 'parquet' as const, read: parquetLibrary().readRowGroup as Callback }
    return { pipeline: { source, steps: [] }, feed: new FileFeed(files, Math.max(files.length, partitions ?? 0), cut) }
  }
}

async function readWhole(file: FoundFile, start: number, end: number): Promise<ArrayBuffer> {
  const bytes = await readRange(file, start, end)
  if (bytes.length < end - start) throw new Error('it is cut short')
  return bytes.buffer
}

async function catalogueOf(files: FoundFile[], int64: ParquetFileOptions['int64']): Promise<Catalogue> {
  const metadata = new Map<FoundFile, FileMetaData>()
  const bigintColumns = new Set<string>()
  for (const file of files) {
    const byteLength = file.storedBytes
    try {
      metadata.set(
        file,
        await parquetLibrary().readMetadata({
          byteLength,
          slice: (start, end = byteLength) => readWhole(file, Math.max(0, start), end),
        }),
      )
    } catch (problem) {
      throw unreadable(
        file.path,
        new Error(`it is not a whole Parquet file (${messageOf(problem)}). If it is zipped, unzip it first`),
      )
    }
    for (const group of metadata.get(file)?.row_groups ?? []) {
      for (const { meta_data: column } of group.columns) {
        if (column && (int64 ? int64 === 'bigint' : needsBigints(column)))
          bigintColumns.add(column.path_in_schema[0] as string)
      }
    }
  }
  return { metadata, bigintColumns: [...bigintColumns] }
}

function needsBigints({ statistics = {} }: ColumnMetaData): boolean {
  const { min, max, min_value, max_value } = statistics
  return [min, max, min_value, max_value].some(
    (bound) => typeof bound === 'bigint' && !Number.isSafeInteger(Number(bound)),
  )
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
