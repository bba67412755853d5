/** Works out, from the start of a CSV file, its delimiter and where its header is. */
import { type CsvRecord, countLineEnds, csvRecords } from '../../../task/csv/scanner.js'
import type { CsvFileOptions } from '../options.js'

export interface CsvLayout {
  delimiter: string
  columns: string[]
  /** Where the rows start. */
  offsetBytes: number
  line: number
  /** How many rows were taken for a title. */
  titleRows: number
}

interface Reading {
  delimiter: string
  records: CsvRecord[]
  titleRows: number
  /** The fraction of the rows that have as many fields as the header. */
  regularity: number
}

const DELIMITERS = [',', ';', '\t', '|']
const SAMPLE_RECORDS = 200
const MAX_TITLE_ROWS = 20
const NUMBER = /^\s*[-+]?[\d.,]*\d\s*$/

/** `head` is whole lines, and is read as Latin-1 so that offsets count bytes. Gives nothing for an empty file. */
export function layoutOf(head: Buffer, options: CsvFileOptions): CsvLayout | undefined {
  const whole = head.toString('latin1')
  if (/^\s*\[?\s*\{\s*"/.test(whole) && !options.delimiter)
    throw new Error('it looks like JSON. Read it with jsonFile(), or set the delimiter option')
  const skipped = new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n?|\\n|$)){0,${options.skipLines ?? 0}}`).exec(whole)?.[0] ?? ''
  // Excel's way to name the delimiter.
  const [hint = '', hinted] = /^"?sep=(.)"?(?:\r\n?|\n)/i.exec(whole.slice(skipped.length)) ?? []
  const text = whole.slice(skipped.length + hint.length)
  const given = options.delimiter ?? hinted
  const seeksTitle = options.skipLines === undefined && options.header !== false
  const readings = (given ? [given] : DELIMITERS).map((delimiter) => read(text, delimiter, seeksTitle))
  const { delimiter, records, titleRows } = choose(readings, text)
  const first = records[titleRows]
  if (!first) return undefined
  const hasHeader = options.header !== false
  if (hasHeader && first.problem) throw new Error(`its header ${first.problem}. Mend it, or set skipLines`)
  const names = first.fields.map((field) => (hasHeader ? Buffer.from(field, 'latin1').toString().trim() : ''))
  // A delimiter at the end of every row makes no column.
  const isUnused = (index: number): boolean =>
    names[index] === '' && records.slice(titleRows).every(({ fields }) => !fields[index])
  while (hasHeader && isUnused(names.length - 1)) names.pop()
  const offsetBytes = whole.length - text.length + (hasHeader ? first.end : first.start)
  return {
    delimiter,
    columns: columnsOf(names, options),
    offsetBytes,
    line: 1 + countLineEnds(whole.slice(0, offsetBytes)),
    titleRows,
  }
}

function read(text: string, delimiter: string, seeksTitle: boolean): Reading {
  const records: CsvRecord[] = []
  for (const record of csvRecords(text, delimiter)) {
    if (!record.isBlank && records.push(record) === SAMPLE_RECORDS) break
  }
  const titleRows = seeksTitle ? countTitleRows(records) : 0
  const width = records[titleRows]?.fields.length ?? 0
  // People who type a file put a space after each delimiter, in the header too.
  const isSpaced = width > 1 && records[titleRows]?.fields.slice(1).every((field) => /^ \S/.test(field))
  if (isSpaced && delimiter.length === 1) return read(text, `${delimiter} `, seeksTitle)
  const rows = records.slice(titleRows)
  const regular = rows.filter(({ fields, problem }) => fields.length === width && !problem)
  return { delimiter, records, titleRows, regularity: width > 1 ? regular.length / records.length : 0 }
}

/** A title is rows that are narrower than most, or have only a first cell, above a row that looks like a header. */
function countTitleRows(records: CsvRecord[]): number {
  const tally = new Map<number, number>()
  for (const { fields } of records.slice(1)) tally.set(fields.length, (tally.get(fields.length) ?? 0) + 1)
  const widths = [...tally]
    .filter(([fields]) => fields > 1)
    .sort((left, right) => right[1] - left[1] || right[0] - left[0])
  const width = widths[0]?.[0] ?? 0
  const isTitle = ({ fields }: CsvRecord): boolean =>
    fields.length < width || (fields.length === width && fields.slice(1).every((field) => field.trim() === ''))
  const count = records.findIndex((record) => !isTitle(record))
  const cells = records[count]?.fields ?? []
  const isHeader =
    cells.length === width && cells.every((cell, index) => !NUMBER.test(cell) && (index === 0 || cell.trim() !== ''))
  const rest = records.slice(count)
  const isTable = 2 * rest.filter(({ fields }) => fields.length === width).length > rest.length && rest.length > 1
  return isHeader && isTable && count <= MAX_TITLE_ROWS ? count : 0
}

function choose(readings: Reading[], text: string): Reading {
  const best = Math.max(...readings.map(({ regularity }) => regularity))
  let rivals = readings.filter(({ regularity }) => regularity === best)
  // Commas that only ever stand between digits are decimal marks.
  if (best > 0 && rivals.length > 1 && !/(?<!\d),|,(?!\d)/.test(text))
    rivals = rivals.filter(({ delimiter }) => delimiter[0] !== ',')
  if (best === 0 || rivals.length === 1) return rivals[0] as Reading
  const choices = rivals.map(({ delimiter }) => JSON.stringify(delimiter[0]))
  const line = 1 + (rivals[0]?.records[0]?.line ?? 0)
  throw new Error(
    `from line ${line} on, its delimiter could be ${choices.join(' or ')}. Say which, as in { delimiter: ${choices.at(-1)} }`,
  )
}

function columnsOf(names: string[], { columns: given, header }: CsvFileOptions): string[] {
  if (given && header !== false && given.length !== names.length) {
    throw new Error(`its header has ${names.length} columns, and the columns option names ${given.length}`)
  }
  const columns = given ?? names.map((name, index) => name || `_c${index}`)
  const repeated = columns.find((name, index) => columns.indexOf(name) !== index)
  if (repeated === undefined) return columns
  throw new Error(
    `two of its columns are named ${JSON.stringify(repeated)}. Name them with the columns option, or set header: false or skipLines`,
  )
}
