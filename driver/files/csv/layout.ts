/** Works out, from the start of a CSV file, its dialect, its columns and where its rows start. */
import { indicesBelow } from '../../../base/collections.js'
import { clip, plural } from '../../../base/text.js'
import { literal } from '../../../task/csv/flaws.js'
import { SHOWN_LENGTH } from '../../../task/csv/rows.js'
import type { CsvDialect } from '../../../task/formats.js'
import type { CsvNotes, Origin } from '../marker.js'
import type { CsvFileOptions } from '../options.js'
import { dataCellOf, namesColumns } from './headers.js'
import { bestReading, type Reading } from './readings.js'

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
  /** What was guessed and may be wrong. Each text follows the file's name. */
  doubts: { kind: 'title' | 'header' | 'delimiter'; text: string }[]
}

/** A file of one column may hide one of these as its delimiter. Hive uses the character 1. */
const RARE_DELIMITERS = [' ', ':', '^', '~', '\x01', '\x1f']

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
  const dataCell = hasHeader ? dataCellOf(cells, rows) : undefined
  const doubts = options.delimiter ? [] : delimiterDoubts(reading)
  if (reading.titleRows > 0) {
    const text = `has ${plural(reading.titleRows, 'row')} above its header, taken for a title and left out. To be sure of it, set { skipLines: ${linesAbove + first.line} }. If the first row is the header, set { skipLines: 0 }`
    doubts.push({ kind: 'title', text })
  }
  const mayLackHeader = origin.savedBy === 'spark' || (given.columns && String(given.columns) !== String(header))
  const mayBeTitle =
    given.skipLines === undefined && !given.columns && (header.includes('', 1) || header[0]?.startsWith('# '))
  const sign = [
    dataCell !== undefined && `though ${JSON.stringify(clip(dataCell, SHOWN_LENGTH))} looks like data`,
    mayBeTitle && `though it looks like a title or a comment. If it is one, set { skipLines: ${linesBeforeRows} }`,
    isOnlyFile && mayLackHeader && !namesColumns(cells, rows) && 'though nothing shows that it is one',
  ].find(Boolean)
  if (options.header === undefined && sign) {
    const text = `has its first row taken for the header, ${sign}. If the file has no header, set { header: false }, and otherwise { header: true }`
    doubts.push({ kind: 'header', text })
  }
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
    headerLooksLikeData: dataCell !== undefined,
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

function namesIn({ records }: Reading): string[] {
  const names = [...(records[0]?.cells ?? [])]
  // A delimiter at the end of every row makes no column.
  while (names.length > 1 && names.at(-1) === '' && records.every(({ fields }) => !fields[names.length - 1]))
    names.pop()
  return names
}

function delimiterDoubts({ dialect, records, rival }: Reading & { rival?: string }): CsvLayout['doubts'] {
  const partsEvenly = (character: string): boolean => {
    const counts = new Set(records.map(({ cells }) => cells[0]?.split(character).length))
    return records.length > 1 && counts.size === 1 && !counts.has(1)
  }
  const isOneColumn = records[0]?.fields.length === 1
  const other = isOneColumn ? RARE_DELIMITERS.find(partsEvenly) : rival
  if (other === undefined) return []
  const own = literal(dialect.delimiter[0] as string)
  const text = `is read ${isOneColumn ? 'as one column' : `with the delimiter ${own}`}, though ${literal(other)} would part its rows too. Say which is right, with { delimiter: ${literal(other)} } or { delimiter: ${own} }`
  return [{ kind: 'delimiter', text }]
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
