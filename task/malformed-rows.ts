import { EmberswarmError } from '../base/errors.js'
import { plural, printable } from '../base/text.js'
import type { TextPlace } from './formats.js'

export interface Flaw {
  /** Follows "line 7". */
  problem: string
  remedy: string
  /** Whether skipping the row would lose data that the remedy reads. */
  hidesGoodRows?: boolean
}

/** Fails at the first malformed row of a partition or, with `skips`, counts such rows for a warning. */
export class MalformedRows {
  private skippedRows = 0
  private skippedLines = 0
  private first = ''
  private firstLong = ''

  constructor(
    private readonly file: TextPlace,
    private readonly skips: boolean,
  ) {}

  /** `line` counts from 0 in the partition. A row of several lines may have swallowed good rows. */
  add(line: number, { problem, remedy, hidesGoodRows }: Flaw, lineCount = 1): void {
    const first = this.file.line + line
    const extent = `runs over lines ${first} to ${first + lineCount - 1}`
    if (!this.skips) {
      const what = `line ${first} ${problem}${lineCount > 1 ? `, and ${extent}` : ''}`
      const orSkip = hidesGoodRows || lineCount > 1 ? '' : ", or leave such rows out with { malformedRows: 'skip' }"
      throw new EmberswarmError('bad-file', printable(`Cannot read ${this.file.name}: ${what}. ${remedy}${orSkip}.`))
    }
    this.skippedRows++
    this.skippedLines += lineCount
    this.first ||= `line ${first} ${problem}.${hidesGoodRows ? ` ${remedy}.` : ''}`
    if (lineCount > 1) this.firstLong ||= extent
  }

  report(): void {
    if (this.skippedRows === 0) return
    const swallowed =
      this.firstLong && ` That makes ${this.skippedLines} lines, which may hold good rows: one row ${this.firstLong}.`
    console.warn(`Skipped ${plural(this.skippedRows, 'malformed row')} of ${this.file.name}: ${this.first}${swallowed}`)
  }
}
