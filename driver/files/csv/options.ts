import * as v from 'valibot'
import { EmberswarmError } from '../../../base/errors.js'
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

function character(option: string): v.GenericSchema {
  const message = `The option ${option} must be one ASCII character other than a line end, or '' for none.`
  return v.pipe(
    v.unknown(),
    v.check((value) => typeof value === 'string' && /^[^\r\n\x80-\uffff]?$/.test(value), message),
  )
}

export function checkDistinct({ delimiter, quote = '"', escape: mark, comment }: CsvFileOptions): void {
  const characters = [delimiter, quote, mark !== quote && mark, comment].filter(Boolean)
  if (new Set(characters).size === characters.length) return
  throw new EmberswarmError(
    'bad-argument',
    'The options delimiter, quote, escape and comment need different characters. Only escape may be the quote.',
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
  quote: character('quote'),
  escape: character('escape'),
  comment: character('comment'),
  padShortRows: v.boolean(),
  blankRows: choice('blankRows', ['skip', 'keep']),
  repeatedHeaders: choice('repeatedHeaders', ['skip', 'keep']),
  emptyStrings: v.boolean(),
  header: v.boolean(),
  columns: texts('columns'),
  skipLines: wholeNumber('skipLines', 0, MAX_SKIPPED_LINES),
  inferTypes: v.boolean(),
  types: v.pipe(AnyObject, ruledBy(typesProblem)),
  decimal: choice('decimal', ['.', ',']),
  nullValues: texts('nullValues'),
  malformedRows: MalformedRows,
}
