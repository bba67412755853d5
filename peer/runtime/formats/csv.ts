import { clip } from '../../../base/text.js'
import { PlainNumber, parseNumber } from '../../../task/csv/numbers.js'
import { CsvRows, SHOWN_LENGTH } from '../../../task/csv/rows.js'
import { type CsvPlace, type CsvRules, Notation } from '../../../task/formats.js'
import { textOf } from '../text.js'

export function readCsv(bytes: Uint8Array, file: CsvPlace, rules: CsvRules): unknown[] {
  const { columns, notations } = file
  const { nullValues } = rules
  const records = new CsvRows(textOf(bytes), bytes, file, rules)
  const { scanner, malformed } = records
  const plain = new PlainNumber()
  const mayBeNull = plain.readsAnyOf(nullValues)

  /** Nothing for a malformed number. */
  const numberAt = (index: number, notation: number): number | null | undefined => {
    const isPlain =
      !mayBeNull && plain.read(scanner.codes, scanner.starts[index] as number, scanner.ends[index] as number)
    if (isPlain && (notation === Notation.Point || !plain.hasMark)) return plain.value
    const field = scanner.field(index).trim()
    return field === '' || nullValues.includes(field) ? null : parseNumber(field, notation)
  }
  const textAt = (index: number): string | null => {
    const field = scanner.field(index)
    for (let at = 0; at < nullValues.length; at++) if (field === nullValues[at]) return null
    return field
  }
  // Every column is an own property of the row, so a column named __proto__ is like any other.
  const emptyRow: Record<string, unknown> = Object.fromEntries(columns.map((name) => [name, null]))
  const readRow = (): object | undefined => {
    const row = { ...emptyRow }
    for (let index = 0; index < columns.length; index++) {
      const notation = notations[index]
      const value = notation ? numberAt(index, notation) : textAt(index)
      if (value === undefined) return void refuse(index)
      row[columns[index] as string] = value
    }
    return row
  }
  const refuse = (index: number): void => {
    const shown = JSON.stringify(clip(scanner.field(index).trim(), SHOWN_LENGTH))
    const problem = `has ${shown} in the number column ${JSON.stringify(columns[index])}`
    malformed.add(scanner.line, { problem, remedy: 'Add it to nullValues, set decimal' })
  }

  const rows: object[] = []
  while (records.advance()) {
    const row = readRow()
    if (row) rows.push(row)
  }
  malformed.report()
  return rows
}
