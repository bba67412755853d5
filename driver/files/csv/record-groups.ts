import { MIB } from '../../../base/units.js'
import type { Chunks } from '../byte-stream.js'
import { countLineEnds } from '../line-groups.js'

const [LF, CR, SPACE, QUOTE] = [0x0a, 0x0d, 0x20, 0x22]
const MAX_RECORD_BYTES = 32 * MIB

/** Moves the cuts between groups of lines, so that none falls inside a quoted field. */
export async function* groupRecords(
  groups: Chunks,
  delimiter: string,
  firstLine: number,
): AsyncIterable<{ bytes: Buffer; line: number }> {
  let line = firstLine
  let rest: Buffer = Buffer.alloc(0)
  for await (const group of groups) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, group]) : group
    const whole = bytes.subarray(0, wholeRecordBytes(bytes, delimiter))
    rest = bytes.subarray(whole.length)
    if (whole.length > 0) yield { bytes: whole, line }
    line += countLineEnds(whole)
    if (rest.length > MAX_RECORD_BYTES) break
  }
  // Skipping a row with an unclosed quote would drop the rest of the file.
  if (rest.length > 0)
    throw new Error(
      `line ${line} has a quote that is never closed. Double each quote inside a quoted field, or set the delimiter option`,
    )
}

/** `bytes` start at a record and end at a line end. */
function wholeRecordBytes(bytes: Buffer, delimiter: string): number {
  const code = delimiter.charCodeAt(0)
  const endsDelimiter = (at: number): boolean =>
    bytes[at] === code || (delimiter.length > 1 && bytes[at] === SPACE && bytes[at - 1] === code)
  const isLineEnd = (at: number): boolean => bytes[at] === LF || bytes[at] === CR
  let recordStart = 0
  for (let at = 0; ; ) {
    let open = bytes.indexOf(QUOTE, at)
    while (open > 0 && !endsDelimiter(open - 1) && !isLineEnd(open - 1)) open = bytes.indexOf(QUOTE, open + 1)
    if (open < 0) return bytes.length
    let back = open
    while (back > at && !isLineEnd(back - 1)) back--
    if (back > at) recordStart = back
    let close = bytes.indexOf(QUOTE, open + 1)
    while (close >= 0 && bytes[close + 1] === QUOTE) close = bytes.indexOf(QUOTE, close + 2)
    if (close < 0) return recordStart
    at = close + 1
  }
}
