/** Settles how the number columns are written. `1.250` and `1,250` can each be read in two ways. */
import { parseNumber } from '../../../task/csv/numbers.js'
import { Notation } from '../../../task/formats.js'
import { unreadable } from '../find.js'
import type { CsvFileOptions } from '../options.js'
import type { Sighting } from './survey.js'
import { type ColumnPart, describe, type FileSurvey, isNumeric, knownMark, partsOf, type Warn } from './types.js'

interface Sign {
  part: ColumnPart
  sighting: Sighting
  notation: number
}

const SAY_WHICH = "Say which is the decimal mark with { decimal: '.' } or { decimal: ',' }"
const OR_TEXT = 'or keep the column as text with types'

export function notationWith(mark: string | undefined): number {
  return mark === ',' ? Notation.Comma : Notation.Point
}

/** By the path of each file: the notation of each column, or 0 for text. */
export function notationsByFile(surveys: FileSurvey[], options: CsvFileOptions, warn: Warn): Map<string, number[]> {
  const numeric = (surveys[0]?.layout.columns ?? [])
    .map((name) => ({ name, parts: partsOf(name, surveys) }))
    .filter(({ name, parts }) => isNumeric(name, parts, options, warn))
  const isOpen = ({ layout }: ColumnPart): boolean => !knownMark(layout, options)
  const notations = new Map(surveys.map(({ file, layout }) => [file.path, layout.columns.map(() => 0)]))
  // Files with another delimiter are another program's, and say nothing of each other.
  for (const delimiter of new Set(surveys.map(delimiterOf))) {
    const columns = numeric.map(({ name, parts }) => ({
      name,
      parts: parts.filter((part) => delimiterOf(part) === delimiter),
    }))
    const open = columns.flatMap(({ parts }) => parts.filter(isOpen))
    const signs = signsIn(open)
    checkOneMark(
      signs,
      open.some(({ firstAmbiguous }) => firstAmbiguous),
    )
    for (const { name, parts } of columns) {
      const shared = sharedNotation(parts.filter(isOpen), delimiter, signs[0], warn)
      for (const part of parts) {
        const mark = knownMark(part.layout, options)
        const notation = mark ? notationWith(mark) : (signsIn([part])[0]?.notation ?? shared)
        ;(notations.get(part.file.path) as number[])[part.layout.columns.indexOf(name)] = notation
      }
    }
  }
  return notations
}

function delimiterOf({ layout }: Pick<FileSurvey, 'layout'>): string {
  return layout.dialect.delimiter[0] as string
}

/** The numbers that only one notation reads. */
function signsIn(parts: ColumnPart[]): Sign[] {
  return parts.flatMap((part) => [
    ...(part.firstPoint ? [{ part, sighting: part.firstPoint, notation: Notation.Point }] : []),
    ...(part.firstComma ? [{ part, sighting: part.firstComma, notation: Notation.Comma }] : []),
  ])
}

function inLine([line, text]: Sighting): string {
  return `line ${line} has ${JSON.stringify(text)}`
}

/** Files may differ in their mark only while no number depends on it. */
function checkOneMark(signs: Sign[], hasAmbiguous: boolean): void {
  const points = new Map(signs.flatMap((sign) => (sign.notation === Notation.Point ? [[sign.part.file, sign]] : [])))
  for (const { part, sighting, notation } of signs) {
    if (notation === Notation.Point) continue
    const [anyPoint] = points.values()
    const own = points.get(part.file)
    if (own)
      throw unreadable(part.file.path, `${inLine(own.sighting)} and ${inLine(sighting)}. ${SAY_WHICH}, ${OR_TEXT}`)
    if (anyPoint && hasAmbiguous) {
      throw unreadable(
        part.file.path,
        `${inLine(sighting)}, and ${describe(anyPoint.part, anyPoint.sighting)}. Read such files apart, each with its own decimal option, and join them with union()`,
      )
    }
  }
}

/** A column's own numbers decide, and then the delimiter's custom. `neighbour` is a sign from any column. */
function sharedNotation(parts: ColumnPart[], delimiter: string, neighbour: Sign | undefined, warn: Warn): number {
  // Semicolons are the custom where the comma is the decimal mark.
  const custom = notationWith(delimiter === ';' ? ',' : '.')
  const [own] = signsIn(parts)
  if (own) {
    // One slip must not rescale a column, and between commas "1,2" is as likely a list.
    const isWeak = delimiter === ',' || parts.reduce((lead, part) => lead + part.ambiguous - part.unambiguous, 0) > 0
    if (own.notation !== custom && isWeak) {
      const mark = own.notation === Notation.Comma ? 'comma' : 'point'
      warn(
        `A column is read with a decimal ${mark}, since ${describe(own.part, own.sighting)}. ${SAY_WHICH}, ${OR_TEXT}.`,
      )
    }
    return own.notation
  }
  const part = parts.find(({ firstAmbiguous }) => firstAmbiguous)
  if (!part?.firstAmbiguous) return Notation.Point
  const [, text] = part.firstAmbiguous
  const isCustomary = notationWith(text.includes(',') ? ',' : '.') === custom
  if (isCustomary && (neighbour?.notation ?? custom) === custom) return custom
  if (isCustomary || !neighbour) {
    const problem = `${inLine(part.firstAmbiguous)}, whose mark could stand for decimals or for thousands`
    throw unreadable(part.file.path, `${problem}. ${SAY_WHICH}, ${OR_TEXT}`)
  }
  warn(
    `Its own column does not show how to read a number: ${describe(part, part.firstAmbiguous)}. It is read as ${parseNumber(text, neighbour.notation)}, since ${describe(neighbour.part, neighbour.sighting)}. ${SAY_WHICH}.`,
  )
  return neighbour.notation
}
