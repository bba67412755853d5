/** Compares the files of a Parquet source, so that each column has one type in all of them. */
import type { ColumnMetaData, FileMetaData, SchemaTree } from 'hyparquet'
import { clip } from '../../../base/text.js'
import { type FoundFile, unreadable } from '../find.js'
import type { ParquetFileOptions } from '../options.js'
import {
  type ColumnType,
  decimalsIn,
  type Fields,
  fieldsOf,
  leafKindOf,
  leavesOf,
  mergeFields,
  TypeClash,
} from './columns.js'
import { readFooter, rowGroupsOf } from './footer.js'
import { parquetLibrary } from './load.js'
import { mayExceedNumber } from './scalars.js'

export interface Catalogue {
  /** By path. */
  metadata: Map<string, FileMetaData>
  fields: Fields
  bigintColumns: string[]
}

const KIND_NAMES: Record<string, string> = { int64: 'number', struct: 'object' }

export async function catalogueOf(
  files: FoundFile[],
  { int64, decimals }: ParquetFileOptions,
  warn: (message: string) => void,
): Promise<Catalogue> {
  const catalogue: Catalogue = { metadata: new Map(), fields: [], bigintColumns: [] }
  const bigintColumns = new Set<string>()
  for (const file of files) {
    try {
      const metadata = await readFooter(file)
      const tree = parquetLibrary().schemaTreeOf(metadata)
      const chunks = new Map(leavesOf(tree).map((leaf, index) => [leaf, chunksOf(metadata, index)]))
      const isEmpty = (leaf: SchemaTree): boolean =>
        leaf.element.logical_type?.type === 'NULL' || (chunks.get(leaf) ?? []).every(hasOnlyNulls)
      catalogue.metadata.set(file.path, metadata)
      catalogue.fields = mergeFields(catalogue.fields, fieldsOf(tree, isEmpty))
      for (const [{ element, path }, own] of chunks) {
        if (int64 ? int64 === 'bigint' : leafKindOf(element) === 'int64' && own.some(needsBigints))
          bigintColumns.add(path[0] as string)
      }
    } catch (problem) {
      throw unreadable(file.path, problem instanceof TypeClash ? clashOf(problem) : problem)
    }
  }
  catalogue.bigintColumns = [...bigintColumns]
  if (decimals === 'exact') for (const [, type] of catalogue.fields) decimalsIn(type).forEach(makeExact)
  else if (decimals === undefined) await surveyDecimals(files, catalogue, warn)
  return catalogue
}

function clashOf({ column, kinds }: TypeClash): string {
  const [earlier, later] = kinds.map((kind) => KIND_NAMES[kind] ?? kind)
  return `its column ${JSON.stringify(column)} has the type ${later}, and in an earlier file the type ${earlier}. Read such files apart, give the column one type with map(), and join them with union()`
}

function chunksOf({ row_groups: groups }: FileMetaData, leaf: number): ColumnMetaData[] {
  return groups.flatMap(({ num_rows, columns }) => (num_rows > 0n && columns[leaf]?.meta_data) || [])
}

/** Old writers count nulls wrongly in nested columns, so a bound is taken as proof of a value. */
function hasOnlyNulls({ statistics = {}, num_values }: ColumnMetaData): boolean {
  return statistics.null_count === num_values && (statistics.max ?? statistics.max_value) === undefined
}

function needsBigints({ statistics = {} }: ColumnMetaData): boolean {
  const { min, max, min_value, max_value } = statistics
  return [min, max, min_value, max_value].some(
    (bound) => typeof bound === 'bigint' && !Number.isSafeInteger(Number(bound)),
  )
}

function makeExact(type: ColumnType): void {
  if (type.kind === 'decimal') type.exactAs = type.hasFraction ? 'string' : 'bigint'
}

/** Statistics give only a column's extremes, and a decimal with too many digits may lie anywhere between. */
async function surveyDecimals(
  files: FoundFile[],
  { metadata, fields }: Catalogue,
  warn: (message: string) => void,
): Promise<void> {
  const { readRowGroup, schemaTreeOf } = parquetLibrary()
  for (const file of files) {
    const footer = metadata.get(file.path) as FileMetaData
    const wide = leavesOf(schemaTreeOf(footer)).filter(
      ({ element }) => leafKindOf(element) === 'decimal' && mayExceedNumber(element),
    )
    const open = (): Fields =>
      fields.filter(
        ([name, type]) => wide.some(({ path }) => path[0] === name) && decimalsIn(type).some(({ exactAs }) => !exactAs),
      )
    try {
      for await (const { bytes, ...group } of open().length > 0 ? rowGroupsOf(file, footer) : []) {
        for (const field of open()) {
          const place = { ...group, name: file.name, fields: [field], bigintColumns: [field[0]], isOurs: false }
          await readRowGroup(bytes, place, (type, text) => {
            if (type.kind !== 'decimal' || type.exactAs) return
            makeExact(type)
            warn(
              `The column ${JSON.stringify(field[0])} is read as ${type.exactAs}s, since a number would round ${clip(text, 80)} in ${file.name}. Say that this is right with { decimals: 'exact' }, or take the nearest numbers with { decimals: 'number' }.`,
            )
          })
        }
        if (open().length === 0) break
      }
    } catch (problem) {
      throw unreadable(file.path, (problem as Error).cause ?? problem)
    }
  }
}
