import { clip, plural } from '../../../base/text.js'
import { type CsvRecord, csvRecords, isBlank } from '../../../task/csv.js'
import { type ColumnSurvey, type CsvPlace, type CsvRules, Notation, type Sighting } from '../../../task/formats.js'
import { MalformedRows } from './lines.js'
import { notationsOf, parseNumber } from './numbers.js'

const SHOWN_LENGTH = 40

function* wellFormedRecords(
  text: string,
  { delimiter, columns }: CsvPlace,
  malformed: MalformedRows,
): Generator<CsvRecord> {
  for (const record of csvRecords(text, delimiter)) {
    const { fields, line, problem } = record
    // Some programs end each row with a delimiter.
    while (fields.length > columns.length && fields.at(-1) === '') fields.pop()
    if (problem) malformed.add(line, problem, 'Double each quote inside a quoted field')
    else if (isBlank(record)) continue
    else if (fields.length === columns.length) yield record
    else {
      const counts = `has ${plural(fields.length, 'field')} where the file has ${plural(columns.length, 'column')}`
      malformed.add(
        line,
        counts,
        `If the delimiter is not ${JSON.stringify(delimiter[0])} or the header is further down, set delimiter or skipLines. Otherwise mend the row`,
      )
    }
  }
}

export function readCsv(text: string, file: CsvPlace, { nullValues, skipsMalformed }: CsvRules): unknown[] {
  const { columns, notations } = file
  const malformed = new MalformedRows(file, skipsMalformed)
  // Every column is an own property of the row, so a column named __proto__ is like any other.
  const emptyRow: Record<string, unknown> = Object.fromEntries(columns.map((name) => [name, null]))
  const toRow = ({ fields, line }: CsvRecord): object | undefined => {
    const row = { ...emptyRow }
    for (const [index, name] of columns.entries()) {
      const notation = notations[index]
      const field = notation ? (fields[index] as string).trim() : (fields[index] as string)
      if (field === '' && notation) continue
      if (nullValues.includes(field)) continue
      row[name] = notation ? parseNumber(field, notation) : field
      if (row[name] !== undefined) continue
      malformed.add(
        line,
        `has ${JSON.stringify(clip(field, SHOWN_LENGTH))} in the number column ${JSON.stringify(name)}`,
        'Add it to nullValues, set decimal',
      )
      return undefined
    }
    return row
  }
  const rows: object[] = []
  for (const record of wellFormedRecords(text, file, malformed)) {
    const row = toRow(record)
    if (row) rows.push(row)
  }
  malformed.report()
  return rows
}

export function surveyCsv(text: string, file: CsvPlace, { nullValues, skipsMalformed }: CsvRules): ColumnSurvey[] {
  const surveys = file.columns.map((): ColumnSurvey => ({ numbers: 0, texts: 0 }))
  for (const { fields, line } of wellFormedRecords(text, file, new MalformedRows(file, skipsMalformed))) {
    for (const [index, survey] of surveys.entries()) {
      const field = (fields[index] as string).trim()
      if (field === '' || nullValues.includes(field)) continue
      const notations = notationsOf(field)
      const sighting = (): Sighting => [file.line + line, clip(field, SHOWN_LENGTH)]
      survey[notations === 0 ? 'texts' : 'numbers']++
      if (notations === 0) survey.firstText ??= sighting()
      else if (notations === Notation.Point) survey.firstPoint ??= sighting()
      else if (notations === Notation.Comma) survey.firstComma ??= sighting()
      else if (/[.,]/.test(field)) survey.firstAmbiguous ??= sighting()
    }
  }
  return surveys
}
