/** Tries each dialect that the options leave open on the start of a file, and keeps the one that most rows fit. */
import { minBy } from '../../../base/collections.js'
import { literal } from '../../../task/csv/flaws.js'
import { CsvScanner } from '../../../task/csv/scanner.js'
import type { CsvDialect } from '../../../task/formats.js'
import type { CsvFileOptions } from '../options.js'
import { countTitleRows } from './headers.js'

export interface CsvRecord extends Pick<CsvScanner, 'line' | 'lineCount' | 'problem' | 'fields'> {
  /** The fields, trimmed. */
  cells: string[]
  hasStrayQuote: boolean
}

export interface Reading {
  dialect: CsvDialect
  titleRows: number
  /** The header or first row, and a sample of the records below it. */
  records: CsvRecord[]
  /** How many of those have as many fields as the first, and what share of all records that is. */
  fitting: number
  fit: number
}

const DELIMITERS = [',', ';', '\t', '|']
const SAMPLE_RECORDS = 200

/** `isOurs` says that a save of ours wrote the text, which then has no title, no padding and no backslashes. */
export function bestReading(text: string, options: CsvFileOptions, isOurs: boolean): Reading & { rival?: string } {
  const { quote = '"', escape: mark = quote, comment = '' } = options
  const readAs = (dialect: CsvDialect, limit = SAMPLE_RECORDS): Reading => read(text, dialect, options, isOurs, limit)
  const mayBeEscaped = !isOurs && options.escape === undefined && quote !== '' && text.includes(`\\${quote}`)
  const readings = (options.delimiter ? [options.delimiter] : DELIMITERS).map((delimiter) => {
    const given = { delimiter, quote, escape: mark, comment }
    // An escaped quote may be rare, so all the text is tried.
    const dialects = mayBeEscaped && text.includes(delimiter) ? [given, { ...given, escape: '\\' }] : []
    return readAs(minBy(dialects, (dialect) => -readAs(dialect, Number.POSITIVE_INFINITY).fitting) ?? given)
  })
  const straysIn = ({ records }: Reading): number => records.filter(({ hasStrayQuote }) => hasStrayQuote).length
  const ranked = readings
    .filter(({ fit }) => fit > 0)
    .sort((left, right) => right.fit - left.fit || straysIn(left) - straysIn(right))
  // Commas that only ever stand between digits are decimal marks, if another delimiter fits as well.
  const mayBeMarks = (reading: Reading): boolean =>
    reading.dialect.delimiter[0] === ',' && !/(?<!\d),|,(?!\d)/.test(text)
  const plausible = ranked.filter(
    (each) => !(mayBeMarks(each) && ranked.some((other) => other !== each && other.fit >= each.fit)),
  )
  const [best = readings[0] as Reading, ...others] = plausible
  const rival = others.find(
    (other) => other.fit > 0.5 && other.titleRows <= best.titleRows && straysIn(other) <= straysIn(best),
  )
  const tied = others.find((other) => other.fit === best.fit && straysIn(other) === straysIn(best))
  if (!tied) return { ...best, rival: rival?.dialect.delimiter[0] }
  const [one, other] = [best, tied].map(({ dialect }) => dialect.delimiter[0] as string) as [string, string]
  throw new Error(
    `from line ${1 + (best.records[0]?.line ?? 0)} on, its delimiter could be ${JSON.stringify(one)} or ${JSON.stringify(other)}. Say which, with { delimiter: ${literal(one)} } or { delimiter: ${literal(other)} }`,
  )
}

function read(text: string, dialect: CsvDialect, options: CsvFileOptions, isOurs: boolean, limit: number): Reading {
  const all: CsvRecord[] = []
  for (const scanner = new CsvScanner(text, dialect); all.length < limit && scanner.advance(); ) {
    if (scanner.isBlank && !isOurs) continue
    const { line, lineCount, problem, fields, isQuoted } = scanner
    const hasStrayQuote = fields.some((field, index) => !isQuoted[index] && field.includes('"'))
    all.push({ line, lineCount, problem, fields, cells: fields.map((field) => field.trim()), hasStrayQuote })
  }
  const seeksTitle = !isOurs && options.skipLines === undefined && options.header !== false
  const titleRows = seeksTitle ? countTitleRows(all.map(({ cells }) => cells)) : 0
  const records = all.slice(titleRows)
  const first = records[0]?.fields ?? []
  // People who type a file put a space after each delimiter, in the header too.
  const isSpaced = !isOurs && first.length > 1 && first.slice(1).every((field) => /^ \S/.test(field))
  if (isSpaced && dialect.delimiter.length === 1)
    return read(text, { ...dialect, delimiter: `${dialect.delimiter} ` }, options, isOurs, limit)
  const fits = ({ fields, problem }: CsvRecord): boolean =>
    !problem &&
    (fields.length >= first.length || options.padShortRows === true) &&
    !fields.slice(first.length).some(Boolean)
  const fitting = records.filter(fits).length
  return { dialect, titleRows, records, fitting, fit: first.length > 1 ? fitting / all.length : 0 }
}

/** The names in the first record. */
export function namesIn({ records }: Reading): string[] {
  const names = [...(records[0]?.cells ?? [])]
  // A delimiter at the end of every row makes no column.
  while (names.length > 1 && names.at(-1) === '' && records.every(({ fields }) => !fields[names.length - 1]))
    names.pop()
  return names
}
