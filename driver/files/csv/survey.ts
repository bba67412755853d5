import { clip } from '../../../base/text.js'
import { mayStartNumber, notationsOf, PlainNumber } from '../../../task/csv/numbers.js'
import { CsvRows, SHOWN_LENGTH, type Voice } from '../../../task/csv/rows.js'
import { isVisible } from '../../../task/csv/scanner.js'
import { type CsvPlace, type CsvRules, Notation } from '../../../task/formats.js'

export type Sighting = [line: number, text: string]

/** What the cells of one column look like. */
export interface ColumnSurvey {
  numbers: number
  /** Of the numbers, those that are also IP addresses, as `192.168.100.200` is. */
  addresses: number
  texts: number
  /** Of the texts, those that only a plus sign keeps from being numbers. Telephone numbers are not among them. */
  signed: number
  /** The numbers with a mark that the two notations read differently, and those that only one reads. */
  ambiguous: number
  unambiguous: number
  /** The first few different texts. */
  samples: Sighting[]
  /** The first number that only `Point` reads, that only `Comma` reads, and that the two notations read differently. */
  firstPoint?: Sighting
  firstComma?: Sighting
  firstAmbiguous?: Sighting
}

export const MAX_SAMPLES = 3
/** Looking for another sample costs a string, which a long column of one word would pay for each cell. */
const SAMPLED_TEXTS = 1000
const ADDRESS = /^(?:(?:25[0-5]|2[0-4]\d|1?\d?\d)(?:\.(?!$)|$)){4}$/

export function emptySurvey(): ColumnSurvey {
  return { numbers: 0, addresses: 0, texts: 0, signed: 0, ambiguous: 0, unambiguous: 0, samples: [] }
}

/**
 * Adds one partition to the surveys of its file's columns. Call in partition order.
 * The driver does this itself: looking at a file takes it about as long as sending it, and spares its uplink.
 */
export function surveyPartition(
  surveys: ColumnSurvey[],
  bytes: Buffer,
  file: CsvPlace,
  rules: CsvRules,
  voice: Voice,
): void {
  const { nullValues } = rules
  const records = new CsvRows(String(bytes), bytes, file, rules, voice)
  const { scanner } = records
  const { codes } = scanner
  const plain = new PlainNumber()
  const mayBeNull = plain.readsAnyOf(nullValues)
  const longestNull = nullValues.reduce((longest, { length }) => Math.max(longest, length), 0)
  const sighting = (index: number): Sighting => [
    file.line + scanner.line,
    clip(scanner.field(index).trim(), SHOWN_LENGTH),
  ]
  const noteText = (survey: ColumnSurvey, index: number): void => {
    if (survey.texts++ >= SAMPLED_TEXTS || survey.samples.length === MAX_SAMPLES) return
    const sample = sighting(index)
    if (survey.samples.every(([, text]) => text !== sample[1])) survey.samples.push(sample)
  }
  const noteMark = (survey: ColumnSurvey, index: number, notations: number, hasMark: boolean): void => {
    if (notations !== (Notation.Point | Notation.Comma)) survey.unambiguous++
    else if (hasMark) survey.ambiguous++
    if (notations === Notation.Point) survey.firstPoint ??= sighting(index)
    else if (notations === Notation.Comma) survey.firstComma ??= sighting(index)
    else if (hasMark) survey.firstAmbiguous ??= sighting(index)
  }
  const noteAny = (survey: ColumnSurvey, index: number): void => {
    const field = scanner.field(index).trim()
    if (field === '' || nullValues.includes(field)) return
    const isSigned = field[0] === '+' && !/^\+[\d ]{7,}$/.test(field)
    const notations = notationsOf(isSigned ? field.slice(1) : field)
    if (notations === 0 || isSigned) noteText(survey, index)
    if (notations === 0) return
    survey[isSigned ? 'signed' : 'numbers']++
    if (notations === Notation.Comma && ADDRESS.test(field)) survey.addresses++
    noteMark(survey, index, notations, /[.,]/.test(field))
  }
  while (records.advance()) {
    for (let index = 0, count = Math.min(surveys.length, scanner.fieldCount); index < count; index++) {
      const survey = surveys[index] as ColumnSurvey
      const start = scanner.starts[index] as number
      const end = scanner.ends[index] as number
      if (start === end) continue
      // A quoted field may be twice as long as its value.
      const isWord = !mayStartNumber(codes[start] as number) && isVisible(codes[end - 1] as number)
      if (isWord && (end - start > 2 * longestNull || !nullValues.includes(scanner.field(index))))
        noteText(survey, index)
      else if (!mayBeNull && plain.read(codes, start, end)) {
        survey.numbers++
        noteMark(survey, index, plain.notations, plain.hasMark)
      } else noteAny(survey, index)
    }
  }
}
