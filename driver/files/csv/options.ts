import * as v from 'valibot'
import { AnyObject, choice, choiceProblem, type OptionSchemas, ruledBy, wholeNumber } from '../../check-options.js'
import type { CsvFileOptions, TextFileOptions } from '../options.js'
import { Delimiter, MalformedRows } from '../text.js'

const MAX_SKIPPED_LINES = 1000

function texts(option: string): v.GenericSchema {
  return v.pipe(
    v.unknown(),
    v.check((value) => v.is(v.array(v.string()), value), `The option ${option} must be an array of strings.`),
  )
}

function typesProblem(types: Record<string, unknown>): string | undefined {
  return Object.entries(types)
    .map(([name, type]) => choiceProblem(`types.${name}`, type, ['number', 'string']))
    .find(Boolean)
}

export const CSV_OPTIONS: OptionSchemas<Omit<CsvFileOptions, keyof TextFileOptions>> = {
  folderColumns: v.boolean(),
  delimiter: Delimiter,
  header: v.boolean(),
  columns: texts('columns'),
  skipLines: wholeNumber('skipLines', 0, MAX_SKIPPED_LINES),
  inferTypes: v.boolean(),
  types: v.pipe(AnyObject, ruledBy(typesProblem)),
  decimal: choice('decimal', ['.', ',']),
  nullValues: texts('nullValues'),
  malformedRows: MalformedRows,
}
