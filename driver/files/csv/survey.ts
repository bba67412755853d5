import { clip } from '../../../base/text.js'
import { mayStartNumber, notationsOf, PlainNumber } from '../../../task/csv/numbers.js'
import { CsvRows, SHOWN_LENGTH } from '../../../task/csv/rows.js'
import { isVisible } from '../../../task/csv/scanner.js'
import { type CsvPlace, type CsvRules, Notation } from '../../../task/formats.js'

export type Sighting = [line: number, text: string]

/** What the cells of one column look like. */
export interface ColumnSurvey {
  numbers: number
  texts: number
  firstText?: Sighting
  /** The first number that only `Point` reads, that only `Comma` reads, and that the two notations read differently. */
  firstPoint?: Sighting
  firstComma?: Sighting
  firstAmbiguous?: Sighting
}

/**
 * Adds one partition to the surveys of its file's columns. Call in partition order.
 * The driver does this itself: looking at a file takes it about as long as sending it, and spares its uplink.
 */
export function surveyPartition(surveys: ColumnSurvey[], bytes: Buffer, file: CsvPlace, rules: CsvRules): void {
  const { nullValues } = rules
  const records = new CsvRows(String(bytes), bytes, file, rules)
  const { scanner } = records
  const { codes } = scanner
  const plain = new PlainNumber()
  const mayBeNull = plain.readsAnyOf(nullValues)
  const longestNull = nullValues.reduce((longest, { length }) => Math.max(longest, length), 0)
  const sighting = (index: number): Sighting => [
    file.line + scanner.line,
    clip(scanner.field(index).trim(), SHOWN_LENGTH),
  ]
  const note = (index: number, notations: number, hasMark: boolean): void => {
    const survey = surveys[index] as ColumnSurvey
    if (notations === 0) survey.texts++
    else survey.numbers++
    if (notations === 0) survey.firstText ??= sighting(index)
    else if (notations === Notation.Point) survey.firstPoint ??= sighting(index)
    else if (notations === Notation.Comma) survey.firstComma ??= sighting(index)
    else if (hasMark) survey.firstAmbiguous ??= sighting(index)
  }
  while (records.advance()) {
    for (let index = 0; index < surveys.length; index++) {
      const start = scanner.starts[index] as number
      const end = scanner.ends[index] as number
      if (start === end) continue
      // A quoted field may be twice as long as its value.
      const isWord = !mayStartNumber(codes[start] as number) && isVisible(codes[end - 1] as number)
      if (isWord && (end - start > 2 * longestNull || !nullValues.includes(scanner.field(index)))) note(index, 0, false)
      else if (!mayBeNull && plain.read(codes, start, end)) note(index, plain.notations, plain.hasMark)
      else {
        const field = scanner.field(index).trim()
        if (field !== '' && !nullValues.includes(field)) note(index, notationsOf(field), /[.,]/.test(field))
      }
    }
  }
}
