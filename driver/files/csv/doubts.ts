/** What may be wrong with a guessed layout, and the options that settle it. */
import { clip, plural } from '../../../base/text.js'
import { literal } from '../../../task/csv/flaws.js'
import { SHOWN_LENGTH } from '../../../task/csv/rows.js'
import type { CsvFileOptions } from '../options.js'
import { dataCellOf, namesColumns } from './headers.js'
import { namesIn, type Reading } from './readings.js'

export interface LayoutDoubt {
  kind: 'title' | 'header' | 'delimiter'
  /** Follows the file's name. */
  text: string
}

/** A file of one column may hide one of these as its delimiter. Hive uses the character 1. */
const RARE_DELIMITERS = [' ', ':', '^', '~', '\x01', '\x1f']

export function delimiterDoubts({ dialect, records, rival }: Reading & { rival?: string }): LayoutDoubt[] {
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

export function titleDoubts({ titleRows, records }: Reading, linesAbove: number): LayoutDoubt[] {
  if (titleRows === 0) return []
  const text = `has ${plural(titleRows, 'row')} above its header, taken for a title and left out. To be sure of it, set { skipLines: ${linesAbove + (records[0]?.line ?? 0)} }. If the first row is the header, set { skipLines: 0 }`
  return [{ kind: 'title', text }]
}

/** With `needsProof`, the first row is doubted unless it looks like names. */
export function headerDoubts(
  reading: Reading,
  { skipLines, columns }: CsvFileOptions,
  linesBeforeRows: number,
  needsProof: boolean,
): LayoutDoubt[] {
  const [cells = [], ...rows] = reading.records.map((record) => record.cells)
  const [dataCell, names] = [dataCellOf(cells, rows), namesIn(reading)]
  const mayBeTitle = skipLines === undefined && !columns && (names.includes('', 1) || names[0]?.startsWith('# '))
  const sign = [
    dataCell !== undefined && `${JSON.stringify(clip(dataCell, SHOWN_LENGTH))} looks like data`,
    mayBeTitle && `it looks like a title or a comment. If it is one, set { skipLines: ${linesBeforeRows} }`,
    needsProof && !namesColumns(cells, rows) && 'nothing shows that it is one',
  ].find(Boolean)
  const text = `has its first row taken for the header, though ${sign}. If the file has no header, set { header: false }, and otherwise { header: true }`
  return sign ? [{ kind: 'header', text }] : []
}
