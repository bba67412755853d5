import type { CsvPlace, TextPlace } from '../../../task/formats.js'
import type { FileSource, Place } from '../../../task/plan.js'
import { type Flow, type Stream, settle } from '../pipeline/flow.js'
import { textOf } from '../text.js'
import { readCsv } from './csv.js'
import { readJson } from './json.js'
import { splitLines } from './lines.js'
import { readWholeFiles } from './whole-files.js'

export function* readFile(source: FileSource, bytes: Uint8Array, { file }: Place): Flow<Stream> {
  switch (source.kind) {
    case 'lines':
      return splitLines(textOf(bytes))
    case 'csv':
      return readCsv(bytes, file as CsvPlace, source.rules)
    case 'json':
      return readJson(textOf(bytes), file as TextPlace, source.skipsMalformed)
    case 'whole-files':
      return readWholeFiles(bytes)
    case 'parquet':
      return (yield* settle(source.read(bytes, file) as Promise<unknown>)) as Stream
  }
}
