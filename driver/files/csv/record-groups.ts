import { MIB } from '../../../base/units.js'
import { quotingFlaw } from '../../../task/csv/flaws.js'
import { closingQuote, codeOf } from '../../../task/csv/scanner.js'
import type { CsvDialect } from '../../../task/formats.js'
import type { Chunks } from '../byte-stream.js'
import { UTF8_MARK } from '../encodings.js'
import { countLineEnds } from '../line-groups.js'

const [LF, CR, SPACE] = [0x0a, 0x0d, 0x20]
const MAX_RECORD_BYTES = 32 * MIB

/** Moves the cuts between groups of lines, so that none falls inside a quoted field. */
export async function* groupRecords(
  groups: Chunks,
  dialect: CsvDialect,
  firstLine: number,
): AsyncIterable<{ bytes: Buffer; line: number }> {
  let line = firstLine
  let rest: Buffer = Buffer.alloc(0)
  for await (const group of groups) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, group]) : group
    const whole = dialect.quote === '' ? bytes : bytes.subarray(0, wholeRecordBytes(bytes, dialect))
    rest = bytes.subarray(whole.length)
    if (whole.length > 0) yield { bytes: whole, line }
    line += countLineEnds(whole)
    if (rest.length > MAX_RECORD_BYTES) break
  }
  if (rest.length === 0) return
  // Skipping a row with an unclosed quote would drop the rest of the file.
  const { problem, remedy } = quotingFlaw('has a quote that is never closed', String(rest), dialect)
  throw new Error(`line ${line} ${problem}. ${remedy}`)
}

/** `bytes` start at a record and end at a line end. This agrees with the scanner, but looks only at quotes. */
function wholeRecordBytes(bytes: Buffer, { delimiter, quote, escape: mark, comment }: CsvDialect): number {
  const [delimiterCode, quoteCode, escapeCode] = [codeOf(delimiter), codeOf(quote), codeOf(mark)]
  const endsDelimiter = (at: number): boolean =>
    bytes[at] === delimiterCode || (delimiter.length > 1 && bytes[at] === SPACE && bytes[at - 1] === delimiterCode)
  let recordStart = 0
  /** Where the record's first field starts. */
  let first = 0
  for (let at = 0; ; ) {
    const open = bytes.indexOf(quoteCode, at)
    if (open < 0) return bytes.length
    let back = open
    while (back > at && bytes[back - 1] !== LF && bytes[back - 1] !== CR) back--
    if (back > at || at === 0) {
      const isMarked = bytes[back] === UTF8_MARK[0] && UTF8_MARK.equals(bytes.subarray(back, back + 3))
      recordStart = back
      first = back + (isMarked ? 3 : 0)
    }
    const opensField = bytes[first] !== codeOf(comment) && (open === first || endsDelimiter(open - 1))
    const close = opensField ? closingQuote(bytes, open, escapeCode) : open
    if (close === bytes.length) return recordStart
    at = close + 1
  }
}
