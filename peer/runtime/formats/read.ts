import type { CsvPlace, FolderValue, JsonPlace } from '../../../task/formats.js'
import type { FileSource, Place } from '../../../task/plan.js'
import { type Flow, type Stream, settle } from '../pipeline/flow.js'
import { textOf } from '../text.js'
import { readCsv } from './csv.js'
import { readJson } from './json.js'
import { splitLines } from './lines.js'
import { readWholeFiles } from './whole-files.js'

export function* readFile(source: FileSource, bytes: Uint8Array, { file, folderValues }: Place): Flow<Stream> {
  const items = yield* parse(source, bytes, file)
  if (folderValues) for (const item of items as unknown[]) addFolderValues(item, folderValues)
  return items
}

/** A value of the row's own wins. */
function addFolderValues(row: unknown, values: FolderValue[]): void {
  if (typeof row !== 'object' || row === null || Array.isArray(row)) return
  for (const [name, value] of values) {
    if (Object.hasOwn(row, name) && (row as Record<string, unknown>)[name] !== null) continue
    // Assignment would not make a column of __proto__.
    Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true })
  }
}

function* parse(source: FileSource, bytes: Uint8Array, file: Place['file']): Flow<Stream> {
  switch (source.kind) {
    case 'lines':
      return splitLines(textOf(bytes))
    case 'csv':
      return readCsv(bytes, file as CsvPlace, source.rules)
    case 'json':
      return readJson(textOf(bytes), file as JsonPlace, source.skipsMalformed)
    case 'whole-files':
      return readWholeFiles(bytes)
    case 'parquet':
      return (yield* settle(source.read(bytes, file) as Promise<unknown>)) as Stream
  }
}
