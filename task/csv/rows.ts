import { EmberswarmError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import type { CsvDoubt, CsvPlace, CsvRules } from '../formats.js'
import { MalformedRows } from '../malformed-rows.js'
import { literal, quotingFlaw, widthFlaw } from './flaws.js'
import { CsvScanner, codesOf } from './scanner.js'

/** Of a field that a message shows. */
export const SHOWN_LENGTH = 40

export type Voice = (doubt: CsvDoubt, message: string) => void

/** Goes through the records of a partition that are rows, for the driver's survey and for tasks. */
export class CsvRows {
  readonly scanner: CsvScanner
  readonly malformed: MalformedRows
  private readonly doubts: Set<CsvDoubt>
  /** By the code of a character: whether a name in the header starts with it. */
  private readonly startsName = new Uint8Array(256)

  /** `voice` hears each of the place's doubts once at most. */
  constructor(
    text: string,
    bytes: Uint8Array,
    private readonly file: CsvPlace,
    private readonly rules: CsvRules,
    private readonly voice: Voice,
  ) {
    this.scanner = new CsvScanner(text, file.dialect, bytes)
    this.malformed = new MalformedRows(file, rules.skipsMalformed)
    this.doubts = new Set(file.doubts)
    if (!text.includes('\\')) this.doubts.delete('backslashes')
    for (const name of file.header) this.startsName[codesOf(name)[0] ?? 0] = 1
  }

  /** Moves the scanner to the next row, if there is one. It has fewer fields than columns only if it is to be padded. */
  advance(): boolean {
    const { scanner, malformed } = this
    const { columns, dialect } = this.file
    while (scanner.advance()) {
      const { line, problem, lineCount } = scanner
      let count = scanner.fieldCount
      // Some programs end each row with a delimiter.
      while (count > columns.length && scanner.field(count - 1) === '') count--
      if (problem) malformed.add(line, quotingFlaw(problem, scanner.source, dialect), lineCount)
      else if (scanner.isBlank) {
        if (count === columns.length && this.keepsBlankRow()) return true
      } else if (count > columns.length || (count < columns.length && !this.rules.padsShortRows))
        malformed.add(line, widthFlaw(count, columns.length, scanner.source, dialect), lineCount)
      else if (!(this.mayBeHeader() && this.skipsAsHeader())) {
        if (lineCount > 1 || this.doubts.has('backslashes')) this.checkQuoting()
        return true
      }
    }
    return false
  }

  doubt(doubt: CsvDoubt, what: string): void {
    if (!this.doubts.delete(doubt)) return
    this.voice(doubt, printable(`Line ${this.file.line + this.scanner.line} of ${this.file.name} ${what}.`))
  }

  private keepsBlankRow(): boolean {
    const { keptBlankRows } = this.file
    if (keptBlankRows === 'all' || (keptBlankRows === 'quoted' && this.scanner.isQuoted[0])) return true
    this.doubt('blank-rows', "is blank, and is left out. { blankRows: 'keep' } reads such lines as rows of nulls")
    return false
  }

  /** Spares nearly every row the making of its strings. */
  private mayBeHeader(): boolean {
    const { codes, starts, ends, fieldCount } = this.scanner
    const { length } = this.file.header
    for (let index = 0; index < length; index++) {
      const code = starts[index] === ends[index] ? 0 : (codes[starts[index] as number] as number)
      if (code !== 32 && this.startsName[code] === 0) return false
    }
    return length > 0 && fieldCount >= length
  }

  private skipsAsHeader(): boolean {
    const { header, skipsRepeatedHeaders, name, line } = this.file
    const { scanner } = this
    if (!header.includes(scanner.field(0).trim())) return false
    const fields = scanner.fields.slice(0, header.length).map((field) => field.trim())
    if (fields.every((field, index) => field === header[index])) {
      const fate = skipsRepeatedHeaders
        ? "and is left out. If it is data, set { repeatedHeaders: 'keep' }"
        : "and is read as a row. If files were joined, set { repeatedHeaders: 'skip' }"
      this.doubt('repeated-header', `repeats the header, ${fate}`)
      return skipsRepeatedHeaders
    }
    if (String(fields.sort()) !== String([...header].sort())) return false
    throw new EmberswarmError(
      'bad-file',
      printable(
        `Cannot read ${name}: line ${line + scanner.line} repeats the header in another order. If files were joined, read the folder of those files. If it is data, set { repeatedHeaders: 'keep' }.`,
      ),
    )
  }

  private checkQuoting(): void {
    const { scanner, doubts } = this
    const { columns, dialect } = this.file
    const isQuoted = (index: number): boolean => scanner.isQuoted[index] as boolean
    if (doubts.has('backslashes') && scanner.fields.some((field, index) => isQuoted(index) && /\\[\\"]/.test(field))) {
      this.doubt(
        'backslashes',
        `has backslashes inside quotes, which are read as they stand. If Spark wrote it with its defaults, set { escape: '\\\\' }, and otherwise { escape: '"' }`,
      )
    }
    if (scanner.lineCount === 1 || columns.length === 1 || !doubts.has('swallowed-rows')) return
    const widths = scanner.source.split(/\r\n?|\n/).map((text) => text.split(dialect.delimiter[0] as string).length)
    if (widths.some((width) => width !== columns.length)) return
    this.doubt(
      'swallowed-rows',
      `starts a row of ${widths.length} lines, each of which could be a row. If its quotes are only text, set { quote: '' }, and otherwise { quote: ${literal(dialect.quote)} }`,
    )
  }
}
