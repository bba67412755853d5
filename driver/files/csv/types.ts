/** Gives each column one type in all files, by the column's own cells. */
import { parseNumber } from '../../../task/csv/numbers.js'
import { Notation } from '../../../task/formats.js'
import type { FoundFile } from '../find.js'
import type { CsvFileOptions } from '../options.js'
import type { CsvLayout } from './layout.js'
import { type ColumnSurvey, MAX_SAMPLES, type Sighting } from './survey.js'

export interface FileSurvey {
  file: FoundFile
  layout: CsvLayout
  columns: ColumnSurvey[]
}

/** One column of one file. */
export interface ColumnPart extends ColumnSurvey {
  file: FoundFile
  layout: CsvLayout
  savedType: string | undefined
}

export type Warn = (message: string) => void

export function declaredType({ types = {} }: CsvFileOptions, name: string): 'number' | 'string' | undefined {
  return Object.hasOwn(types, name) ? types[name] : undefined
}

/** The decimal mark of a file, if it need not be guessed. */
export function knownMark({ isOurs }: CsvLayout, { decimal }: CsvFileOptions): '.' | ',' | undefined {
  return decimal ?? (isOurs ? '.' : undefined)
}

export function partsOf(name: string, surveys: FileSurvey[]): ColumnPart[] {
  return surveys.map(({ file, layout, columns }) => {
    const index = layout.columns.indexOf(name)
    const [cells, savedType] = [columns[index] as ColumnSurvey, layout.savedTypes?.[index]]
    // A number that we saved is no code, however many digits it has.
    const counts = savedType === 'number' && { numbers: cells.numbers + cells.texts, texts: 0, samples: [] }
    return { ...cells, ...counts, file, layout, savedType }
  })
}

export function describe({ file }: ColumnPart, [line, text]: Sighting): string {
  return `line ${line} of ${file.name} has ${JSON.stringify(text)}`
}

export function isNumeric(name: string, parts: ColumnPart[], options: CsvFileOptions, warn: Warn): boolean {
  const declared = declaredType(options, name)
  if (declared) return declared === 'number'
  const total = (key: 'numbers' | 'addresses' | 'texts' | 'signed'): number =>
    parts.reduce((sum, part) => sum + part[key], 0)
  const numbers = total('numbers') === total('addresses') ? 0 : total('numbers')
  const column = `The column ${JSON.stringify(name)}`
  const setType = (type: string): string => `set { types: { ${JSON.stringify(name)}: '${type}' } }`
  const wasText = parts.some(({ savedType }) => savedType === 'string')
  if (total('texts') > 0) {
    if (wasText) return false
    if (total('signed') === total('texts'))
      warn(`${column} is text for its plus signs: ${firstText(parts)}. If it holds numbers, ${setType('number')}.`)
    const markers = numbers > 0 ? likelyNullsIn(parts, numbers + total('signed'), total('texts') - total('signed')) : []
    if (markers.length > 0 && markers.every((text) => parseNumber(text, Notation.Point) !== undefined))
      warn(`${column} is text, since ${firstText(parts)}. If it holds numbers, ${setType('number')}.`)
    else if (markers.length > 0) {
      const nullValues = JSON.stringify([...(options.nullValues ?? ['']), ...markers])
      warn(
        `${column} is text, though ${numbers > total('texts') ? 'mostly' : 'partly'} numbers: ${firstText(parts)}. If that means no value in any column, set { nullValues: ${nullValues} }. If it is part of a title or a comment, set skipLines or comment. To keep it as text, ${setType('string')}.`,
      )
    }
    return false
  }
  if (numbers === 0) return false
  for (const part of parts) {
    const mark = knownMark(part.layout, options)
    const other = mark && (mark === '.' ? part.firstComma : part.firstPoint)
    if (!other) continue
    if (!wasText)
      warn(
        `${column} is text: ${describe(part, other)}, and the decimal mark is '${mark}'. If that is as it should be, ${setType('string')}.`,
      )
    return false
  }
  if (wasText) warn(`${column} was saved as text, and is read as numbers. To keep it as text, ${setType('string')}.`)
  return true
}

function firstText(parts: ColumnPart[]): string {
  const part = parts.find(({ samples }) => samples.length > 0) as ColumnPart
  return describe(part, part.samples[0] as Sighting)
}

/** The texts among numbers, if they are the fewer or much alike. In a column of codes, many look like numbers too. */
function likelyNullsIn(parts: ColumnPart[], numbers: number, texts: number): string[] {
  const samples = [...new Set(parts.flatMap((part) => part.samples.map(([, text]) => text)))]
  const words = samples.filter((text) => !/^\+?\d+$|^\+[\d., ]+$/.test(text))
  return numbers > texts || samples.length < MAX_SAMPLES ? words.slice(0, MAX_SAMPLES) : []
}
