/** Works out, from the start of a CSV file, its dialect, its columns and where its rows start. */
import { indicesBelow } from '../../../base/collections.js'
import type { CsvDialect } from '../../../task/formats.js'
import type { CsvNotes, Origin } from '../marker.js'
import type { CsvFileOptions } from '../options.js'
import { delimiterDoubts, headerDoubts, type LayoutDoubt, titleDoubts } from './doubts.js'
import { dataCellOf } from './headers.js'
import { bestReading, namesIn, type Reading } from './readings.js'

export interface CsvLayout {
  dialect: CsvDialect
  /** The header's names, or none for a file without one. */
  header: string[]
  columns: string[]
  /** Where the rows start. */
  offsetBytes: number
  line: number
  isOurs: boolean
  /** By column, if the folder's marker tells. */
  savedTypes?: CsvNotes['columns'][number][1][]
  headerLooksLikeData: boolean
  doubts: LayoutDoubt[]
}

/** `head` is whole lines. Gives nothing for an empty file. */
export function layoutOf(
  head: Buffer,
  given: CsvFileOptions,
  origin: Origin,
  isOnlyFile: boolean,
): CsvLayout | undefined {
  const isOurs = origin.savedBy === 'emberswarm'
  const notes = notesFor(given, origin)
  const whole = String(head)
  if (!isOurs && /^\s*\[?\s*\{\s*"/.test(whole) && !given.delimiter)
    throw new Error('it looks like JSON. Read it with jsonFile(), or set the delimiter option')
  const below = whole.slice(lengthOfLines(whole, given.skipLines ?? 0))
  // Excel's way to name the delimiter.
  const [hint = '', hinted] = (!isOurs && /^"?sep=(.)"?(?:\r\n?|\n)/i.exec(below)) || []
  const options = {
    ...given,
    delimiter: given.delimiter ?? notes?.delimiter ?? hinted,
    header: given.header ?? notes?.header,
  }
  const reading = bestReading(below.slice(hint.length), options, isOurs)
  const [first] = reading.records
  if (!first) return undefined
  // Someone has edited the part, so the marker no longer describes it.
  if (notes && !fitsNotes(first.fields, notes)) return layoutOf(head, given, {}, isOnlyFile)
  const hasHeader = options.header !== false
  if (hasHeader && first.problem)
    throw new Error(
      `its header ${first.problem}. If the file quotes no field, set { quote: '' }. Otherwise mend it, or set skipLines`,
    )
  const header = !hasHeader ? [] : notes ? first.fields : namesIn(reading)
  const linesAbove = (given.skipLines ?? 0) + (hint ? 1 : 0)
  const linesBeforeRows = linesAbove + (hasHeader ? first.line + first.lineCount : 0)
  const [cells = [], ...rows] = reading.records.map((record) => record.cells)
  const mayLackHeader = origin.savedBy === 'spark' || (given.columns && String(given.columns) !== String(header))
  const doubts = [
    ...(options.delimiter ? [] : delimiterDoubts(reading)),
    ...titleDoubts(reading, linesAbove),
    ...(options.header === undefined
      ? headerDoubts(reading, given, linesBeforeRows, Boolean(isOnlyFile && mayLackHeader))
      : []),
  ]
  const savedNames = given.header === undefined && !hasHeader ? notes?.columns.map(([name]) => name) : undefined
  return {
    dialect: reading.dialect,
    header,
    columns: columnsOf(
      given.columns ?? savedNames ?? (notes && hasHeader ? header : undefined),
      header,
      reading,
      options,
    ),
    // As Latin-1, each byte is one character.
    offsetBytes: lengthOfLines(head.toString('latin1'), linesBeforeRows),
    line: 1 + linesBeforeRows,
    isOurs,
    savedTypes: notes?.columns.map(([, type]) => type),
    headerLooksLikeData: hasHeader && dataCellOf(cells, rows) !== undefined,
    doubts,
  }
}

function lengthOfLines(text: string, count: number): number {
  const lineEnd = /\r\n?|\n/g
  for (let line = 0; line < count; line++) if (!lineEnd.test(text)) return text.length
  return lineEnd.lastIndex
}

/** The marker's notes hold unless an option says otherwise. */
function notesFor({ delimiter, header, skipLines }: CsvFileOptions, { csvNotes: notes }: Origin): CsvNotes | undefined {
  const agrees = (delimiter ?? notes?.delimiter) === notes?.delimiter && (header ?? notes?.header) === notes?.header
  return agrees && !skipLines ? notes : undefined
}

function fitsNotes(fields: string[], { header, columns }: CsvNotes): boolean {
  const isNamed = ([name]: [string, string], index: number): boolean =>
    [name, `'${name}`].includes(fields[index] as string)
  return fields.length === columns.length && (!header || columns.every(isNamed))
}

function columnsOf(
  given: string[] | undefined,
  header: string[],
  { records }: Reading,
  options: CsvFileOptions,
): string[] {
  if (given && options.header !== false && given.length !== header.length) {
    throw new Error(`its header has ${header.length} columns, and the columns option names ${given.length}`)
  }
  const sample = options.padShortRows ? records : records.slice(0, 1)
  const width = options.header === false ? Math.max(...sample.map(({ fields }) => fields.length)) : header.length
  const columns = given ?? indicesBelow(width).map((index) => header[index] || `_c${index}`)
  const repeated = columns.find((name, index) => columns.indexOf(name) !== index)
  if (repeated === undefined) return columns
  throw new Error(
    `two of its columns are named ${JSON.stringify(repeated)}. If the file has no header, set { header: false }. If that row is a title, set skipLines. Otherwise name them with the columns option`,
  )
}
