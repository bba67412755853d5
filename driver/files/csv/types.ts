/** Gives each column one type in all files, and each file its way of writing numbers. */
import { Notation } from '../../../task/formats.js'
import { type FoundFile, unreadable } from '../find.js'
import type { CsvFileOptions } from '../options.js'
import type { CsvLayout } from './layout.js'
import type { ColumnSurvey, Sighting } from './survey.js'

export interface FileSurvey {
  file: FoundFile
  layout: CsvLayout
  columns: ColumnSurvey[]
}

export function declaredType({ types = {} }: CsvFileOptions, name: string): 'number' | 'string' | undefined {
  return Object.hasOwn(types, name) ? types[name] : undefined
}

/** For each file, the notation of each column, or 0 for text. */
export function notationsOf(
  surveys: FileSurvey[],
  options: CsvFileOptions,
  warn: (message: string) => void,
): Map<string, number[]> {
  const names = surveys[0]?.layout.columns ?? []
  const numeric = new Set(names.filter((name) => isNumeric(name, surveys, options, warn)))
  return new Map(
    surveys.map((survey) => {
      const isNumber = survey.layout.columns.map((name) => numeric.has(name))
      const numbers = survey.columns.filter((_, index) => isNumber[index])
      const notations = survey.columns.map((column, index) =>
        isNumber[index] ? notationOf(column, numbers, survey, options) : 0,
      )
      return [survey.file.path, notations]
    }),
  )
}

function isNumeric(
  name: string,
  surveys: FileSurvey[],
  options: CsvFileOptions,
  warn: (message: string) => void,
): boolean {
  const declared = declaredType(options, name)
  if (declared || options.inferTypes === false) return declared === 'number'
  const parts = surveys.map(({ file, layout, columns }) => ({
    file,
    ...(columns[layout.columns.indexOf(name)] as ColumnSurvey),
  }))
  const [numbers, texts] = (['numbers', 'texts'] as const).map((key) =>
    parts.reduce((total, part) => total + part[key], 0),
  ) as [number, number]
  if (parts.some((part) => options.decimal && part[options.decimal === '.' ? 'firstComma' : 'firstPoint'])) return false
  const odd = parts.find(({ firstText }) => firstText)
  const [line, sample = ''] = odd?.firstText ?? []
  // In a column of codes, many values look like numbers too, so a text of only digits gets no warning.
  if (odd && numbers > texts && !/^\+?\d+$/.test(sample)) {
    warn(
      `The column ${JSON.stringify(name)} is text, though mostly numbers: line ${line} of ${odd.file.name} has ${JSON.stringify(sample)}. If that means no value, add it to nullValues. If it is part of a title, set skipLines. Otherwise settle it with types.`,
    )
  }
  return numbers > 0 && texts === 0
}

function notationOf(
  column: ColumnSurvey,
  numberColumns: ColumnSurvey[],
  { file, layout }: FileSurvey,
  { decimal }: CsvFileOptions,
): number {
  if (decimal) return decimal === ',' ? Notation.Comma : Notation.Point
  const { firstAmbiguous } = column
  const describe = ([line, sample]: Sighting): string => `line ${line} has ${JSON.stringify(sample)}`
  const refuse = (problem: string): never => {
    throw unreadable(
      file.path,
      new Error(
        `${problem}. Say which is the decimal mark with { decimal: '.' } or { decimal: ',' }, or keep the column as text with types`,
      ),
    )
  }
  const [point, comma] = (['firstPoint', 'firstComma'] as const).map(
    (key) => numberColumns.find((other) => other[key])?.[key],
  )
  if (point && comma) refuse(`${describe(point)} and ${describe(comma)}`)
  if (point || comma || !firstAmbiguous) return comma ? Notation.Comma : Notation.Point
  // Semicolons are the custom where the comma is the decimal mark.
  const isCommaCustom = layout.delimiter === ';'
  if (firstAmbiguous[1].includes(',') === isCommaCustom) return isCommaCustom ? Notation.Comma : Notation.Point
  return refuse(`${describe(firstAmbiguous)}, whose mark could stand for decimals or for thousands`)
}
