import type { FileMetaData } from 'hyparquet'
import * as v from 'valibot'
import { printableLine } from '../../../base/text.js'
import type { Callback } from '../../../task/plan.js'
import { checkOptions, choice, type OptionSchemas } from '../../check-options.js'
import type { DriverCore } from '../../core.js'
import type { DatasetSource } from '../../datasets/lineage.js'
import { Partitions } from '../../datasets/sources.js'
import { type Cut, FileFeed } from '../feed.js'
import { type FoundFile, findFiles, listerFor, pathOf, versionOf } from '../find.js'
import { withFolderValues } from '../folder-columns.js'
import type { ParquetFileOptions } from '../options.js'
import { type Catalogue, catalogueOf } from './catalogue.js'
import { rowGroupsOf } from './footer.js'
import { parquetLibrary } from './load.js'

const OPTIONS: OptionSchemas<ParquetFileOptions> = {
  partitions: Partitions,
  folderColumns: v.boolean(),
  int64: choice('int64', ['number', 'bigint']),
  decimals: choice('decimals', ['number', 'exact']),
}

/** Each row group is a partition, which its task decodes. */
export function parquetSource(core: DriverCore, path: string | URL, given: ParquetFileOptions): DatasetSource {
  const pattern = pathOf('parquetFile', path)
  checkOptions('parquetFile()', given, OPTIONS)
  const options = { ...given }
  const lister = listerFor(core, 'parquetFile')
  /** The catalogue holds for as long as the files stay as they were. */
  let known: { version: string; catalogue: Catalogue } | undefined
  return () => {
    const files = withFolderValues(findFiles(pattern, lister), options)
    const version = versionOf(files)
    let catalogue = known?.version === version ? known.catalogue : undefined
    async function* cut(file: FoundFile): AsyncIterable<Cut> {
      catalogue ??= await catalogueOf(files, options, (message) => lister.warn(printableLine(message)))
      known = { version, catalogue }
      const { fields, bigintColumns } = catalogue
      const common = { name: file.name, fields, bigintColumns, isOurs: file.savedBy === 'emberswarm' }
      for await (const { bytes, offset, metadata } of rowGroupsOf(
        file,
        catalogue.metadata.get(file.path) as FileMetaData,
      ))
        yield { bytes, span: { start: offset, end: offset + bytes.length }, file: { ...common, offset, metadata } }
    }
    const source = { kind: 'parquet' as const, read: parquetLibrary().readRowGroup as Callback }
    const feed = new FileFeed(files, Math.max(files.length, options.partitions ?? 0), cut)
    return { pipeline: { source, steps: [] }, feed }
  }
}
