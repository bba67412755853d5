import { MIB } from '../../base/units.js'
import type { Chunks } from './byte-stream.js'
import type { Span } from './feed.js'

const LF = 0x0a
const CR = 0x0d
const MAX_LINE_BYTES = 256 * MIB

/** The offset after the first line end at or past `from`, or -1. A last CR is skipped: it may be half of a CRLF. */
function endOfLine(bytes: Buffer, from: number): number {
  for (let at = from; at < bytes.length; at++) {
    if (bytes[at] === LF || (bytes[at] === CR && at + 1 < bytes.length && bytes[at + 1] !== LF)) return at + 1
  }
  return -1
}

/** The offset after the first ASCII byte at or past `from` that cannot be half of a CRLF, or -1. */
function endOfAscii(bytes: Buffer, from: number): number {
  for (let at = from; at < bytes.length; at++) {
    if ((bytes[at] as number) < 0x80 && bytes[at] !== CR) return at + 1
  }
  return -1
}

/**
 * Cuts text into groups of whole lines. A group ends at the first line end that gives it `targetBytes`, so the groups
 * depend on the text alone, and not on how it arrived. With `cutsLines`, a group is only whole characters.
 */
export async function* groupLines(chunks: Chunks, targetBytes: number, cutsLines = false): Chunks {
  let held: Buffer[] = []
  let heldBytes = 0
  let rest: Buffer = Buffer.alloc(0)
  for await (const chunk of chunks) {
    rest = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk
    for (;;) {
      const end = (cutsLines ? endOfAscii : endOfLine)(rest, Math.max(0, targetBytes - 1 - heldBytes))
      if (end < 0) break
      yield Buffer.concat([...held, rest.subarray(0, end)])
      ;[held, heldBytes, rest] = [[], 0, rest.subarray(end)]
    }
    const settledBytes = rest.length - (rest.at(-1) === CR ? 1 : 0)
    held.push(rest.subarray(0, settledBytes))
    heldBytes += settledBytes
    rest = rest.subarray(settledBytes)
    if (heldBytes > MAX_LINE_BYTES)
      throw new Error(`it has a line of over ${MAX_LINE_BYTES / MIB} MiB. Is it a text file?`)
  }
  if (heldBytes + rest.length > 0) yield Buffer.concat([...held, rest])
}

/** Gives each of a text's consecutive groups its range of the text. */
export async function* spanned(groups: Chunks): AsyncIterable<{ bytes: Buffer; span: Span }> {
  let start = 0
  for await (const bytes of groups) {
    yield { bytes, span: { start, end: start + bytes.length } }
    start += bytes.length
  }
}

export function countLineEnds(bytes: Buffer): number {
  let count = 0
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) count++
  for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) count += bytes[at + 1] === LF ? 0 : 1
  return count
}
