import { clip } from '../../../base/text.js'
import { notationsOf, PlainNumber, parseNumber } from '../../../task/csv/numbers.js'
import { CsvRows, SHOWN_LENGTH } from '../../../task/csv/rows.js'
import { type CsvPlace, type CsvRules, Notation } from '../../../task/formats.js'
import { textOf } from '../text.js'

export function readCsv(bytes: Uint8Array, file: CsvPlace, rules: CsvRules): unknown[] {
  const { columns, notations, keepsEmptyStrings } = file
  const doubtsMark = file.doubts.includes('decimal-mark')
  const hasSemicolons = file.dialect.delimiter[0] === ';'
  const { nullValues } = rules
  const records = new CsvRows(textOf(bytes), bytes, file, rules, (_, message) => console.warn(message))
  const { scanner, malformed } = records
  const plain = new PlainNumber()
  const mayBeNull = plain.readsAnyOf(nullValues)

  /** Nothing for a malformed number. */
  const numberAt = (index: number, notation: number): number | null | undefined => {
    const isPlain =
      !mayBeNull && plain.read(scanner.codes, scanner.starts[index] as number, scanner.ends[index] as number)
    if (doubtsMark && (!isPlain || (hasSemicolons && plain.hasMark))) checkMark(index)
    if (isPlain && (notation === Notation.Point || !plain.hasMark)) return plain.value
    const field = scanner.field(index).trim()
    return field === '' || nullValues.includes(field) ? null : parseNumber(field, notation)
  }
  const checkMark = (index: number): void => {
    const field = scanner.field(index).trim()
    const isDoubtful = hasSemicolons ? /[.,]/.test(field) : field.includes(',')
    if (!isDoubtful || notationsOf(field.replace(/^\+/, '')) !== (Notation.Point | Notation.Comma)) return
    records.doubt(
      'decimal-mark',
      `has ${JSON.stringify(field)}, which is read as ${parseNumber(field, Notation.Point)}. Say which is the decimal mark with { decimal: '.' } or { decimal: ',' }`,
    )
  }
  const textAt = (index: number): string | null => {
    const field = scanner.field(index)
    if (keepsEmptyStrings && field === '') return scanner.isQuoted[index] ? field : null
    for (let at = 0; at < nullValues.length; at++) if (field === nullValues[at]) return null
    return field
  }
  // Every column is an own property of the row, so a column named __proto__ is like any other.
  const emptyRow: Record<string, unknown> = Object.fromEntries(columns.map((name) => [name, null]))
  const readRow = (): object | undefined => {
    const row = { ...emptyRow }
    for (let index = 0, count = Math.min(columns.length, scanner.fieldCount); index < count; index++) {
      const notation = notations[index]
      const value = notation ? numberAt(index, notation) : textAt(index)
      if (value === undefined) return void refuse(index)
      row[columns[index] as string] = value
    }
    return row
  }
  const refuse = (index: number): void => {
    const field = clip(scanner.field(index).trim(), SHOWN_LENGTH)
    const problem = `has ${JSON.stringify(field)} in the number column ${JSON.stringify(columns[index])}`
    malformed.add(scanner.line, {
      problem,
      remedy: `If that means no value, set { nullValues: ${JSON.stringify([...nullValues, field])} }. If its decimal mark is misread, set decimal. Otherwise mend the row`,
    })
  }

  const rows: object[] = []
  while (records.advance()) {
    const row = readRow()
    if (row) rows.push(row)
  }
  malformed.report()
  return rows
}
