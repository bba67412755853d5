import { EmberswarmError } from '../base/errors.js'
import { plural, printable } from '../base/text.js'
import type { TextPlace } from './formats.js'

/** Fails at the first malformed row of a partition or, with `skips`, counts such rows for a warning. */
export class MalformedRows {
  private skipped = 0
  private first = ''

  constructor(
    private readonly file: TextPlace,
    private readonly skips: boolean,
  ) {}

  /** `line` counts from 0 in the partition. */
  add(line: number, problem: string, remedy: string): void {
    const what = `line ${this.file.line + line} ${problem}`
    if (this.skipped++ === 0) this.first = what
    if (this.skips) return
    throw new EmberswarmError(
      'bad-file',
      printable(
        `Cannot read ${this.file.name}: ${what}. ${remedy}, or leave such rows out with { malformedRows: 'skip' }.`,
      ),
    )
  }

  report(): void {
    if (this.skipped > 0)
      console.warn(`Skipped ${plural(this.skipped, 'malformed row')} of ${this.file.name}: ${this.first}.`)
  }
}
