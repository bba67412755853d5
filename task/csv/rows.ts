import { plural } from '../../base/text.js'
import type { CsvPlace, CsvRules } from '../formats.js'
import { MalformedRows } from '../malformed-rows.js'
import { CsvScanner } from './scanner.js'

/** Of a field that a message shows. */
export const SHOWN_LENGTH = 40

/** Goes through the records of a partition that have a field for each column, for the driver's survey and for tasks. */
export class CsvRows {
  readonly scanner: CsvScanner
  readonly malformed: MalformedRows

  constructor(
    text: string,
    bytes: Uint8Array,
    private readonly file: CsvPlace,
    { skipsMalformed }: CsvRules,
  ) {
    this.scanner = new CsvScanner(text, file.delimiter, bytes)
    this.malformed = new MalformedRows(file, skipsMalformed)
  }

  /** Moves the scanner to the next such record, if there is one. */
  advance(): boolean {
    const { scanner, malformed } = this
    const { columns, delimiter } = this.file
    while (scanner.advance()) {
      const { line, problem } = scanner
      let count = scanner.fieldCount
      // Some programs end each row with a delimiter.
      while (count > columns.length && scanner.field(count - 1) === '') count--
      if (problem) malformed.add(line, { problem, remedy: 'Double each quote inside a quoted field' })
      else if (scanner.isBlank) continue
      else if (count === columns.length) return true
      else {
        malformed.add(line, {
          problem: `has ${plural(count, 'field')} where the file has ${plural(columns.length, 'column')}`,
          remedy: `If the delimiter is not ${JSON.stringify(delimiter[0])} or the header is further down, set delimiter or skipLines. Otherwise mend the row`,
        })
      }
    }
    return false
  }
}
