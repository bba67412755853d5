/** Splits CSV into records, for the driver and tasks. Tasks have no Buffer, which rules out Node's CSV libraries. */

import { indicesBelow } from '../../base/collections.js'
import type { CsvDialect } from '../formats.js'

const LF = 10
const CR = 13
const SPACE = 32
/** The code of a character that a dialect lacks. No byte equals it. */
const NONE = -1

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0
}

/**
 * Stands at one record of a text, and knows where its fields lie, so that a reader can take a number without making
 * its string. A quote is special only at the start of a field. It passes over comments, and a byte-order mark before a record.
 */
export class CsvScanner {
  fieldCount = 0
  /** Offsets in the text, by field. Those of a quoted field lie inside its quotes. */
  readonly starts: number[] = []
  readonly ends: number[] = []
  /** The record's first line, counted from 0 at the start of the text. */
  line = 0
  /** The record's offsets in the text. */
  start = 0
  end = 0
  problem: string | undefined = undefined
  private nextLine = 0
  readonly isQuoted: boolean[] = []
  private readonly quoteCode: number
  private readonly escapeCode: number
  private readonly commentCode: number

  /** The text's characters, where ASCII, and otherwise numbers above 127. An engine reads them far faster than a string's. */
  readonly codes: Uint8Array

  /** `bytes` are the text in UTF-8, if the caller has them. */
  constructor(
    private readonly text: string,
    private readonly dialect: CsvDialect,
    bytes?: Uint8Array,
  ) {
    this.quoteCode = codeOf(dialect.quote)
    this.escapeCode = codeOf(dialect.escape)
    this.commentCode = codeOf(dialect.comment)
    this.codes =
      bytes?.length === text.length ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length) : codesOf(text)
  }

  /** Moves to the next record, if there is one. */
  advance(): boolean {
    const { codes, starts, ends, isQuoted, quoteCode } = this
    const { delimiter } = this.dialect
    const { length } = codes
    const delimiterCode = delimiter.charCodeAt(0)
    let at = this.startOfRecord()
    if (at >= length) return false
    this.start = at
    this.line = this.nextLine++
    this.problem = undefined
    let count = 0
    let code: number
    do {
      if (delimiter.length > 1 && count > 0 && codes[at] === SPACE) at++
      const start = at
      const hasQuotes = codes[at] === quoteCode
      if (hasQuotes) at = closingQuote(codes, at, this.escapeCode)
      const close = at
      for (code = LF; at < length; at++) {
        const next = codes[at] as number
        if (next !== delimiterCode && (next > CR || (next !== LF && next !== CR))) continue
        code = next
        break
      }
      starts[count] = hasQuotes ? start + 1 : start
      ends[count] = hasQuotes ? close : at
      isQuoted[count++] = hasQuotes
      if (hasQuotes) this.checkQuoted(start, close, at)
      at++
    } while (code === delimiterCode)
    this.fieldCount = count
    this.end = Math.min(length, code === CR && codes[at] === LF ? at + 1 : at)
    return true
  }

  field(index: number): string {
    const inside = this.text.slice(this.starts[index], this.ends[index])
    const { quote, escape: mark } = this.dialect
    if (!this.isQuoted[index] || mark === '' || !inside.includes(mark)) return inside
    if (mark === quote) return inside.replaceAll(quote + quote, quote)
    return inside
      .split(mark + mark)
      .map((part) => part.replaceAll(mark + quote, quote))
      .join(mark)
  }

  get fields(): string[] {
    return indicesBelow(this.fieldCount).map((index) => this.field(index))
  }

  /** The record as it is written, without its line end. */
  get source(): string {
    return this.text.slice(this.start, this.end).replace(/\r?\n$|\r$/, '')
  }

  get lineCount(): number {
    return this.nextLine - this.line
  }

  get isBlank(): boolean {
    for (let index = 0; index < this.fieldCount; index++) {
      const start = this.starts[index] as number
      const isEmpty = start === this.ends[index]
      if (!isEmpty && (isVisible(this.codes[start] as number) || this.field(index).trim() !== '')) return false
    }
    return true
  }

  private startOfRecord(): number {
    const { codes } = this
    for (let at = this.end; ; this.nextLine++) {
      if (codes[at] === 255 && this.text[at] === '\ufeff') at++
      if (codes[at] !== this.commentCode) return at
      while (at < codes.length && codes[at] !== LF && codes[at] !== CR) at++
      at += codes[at] === CR && codes[at + 1] === LF ? 2 : 1
    }
  }

  private checkQuoted(open: number, close: number, end: number): void {
    const { text } = this
    this.nextLine += countLineEnds(text.slice(open, close))
    if (close === text.length) this.problem = 'has a quote that is never closed'
    else if (end > close + 1 && text.slice(close + 1, end).trim() !== '')
      this.problem = 'has text after a closing quote'
  }
}

/** Whether a character is certainly no white space. */
export function isVisible(code: number): boolean {
  return code > SPACE && code < 128
}

export function codesOf(text: string): Uint8Array {
  const codes = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) codes[at] = Math.min(255, text.charCodeAt(at))
  return codes
}

export function codeOf(character: string): number {
  return character === '' ? NONE : character.charCodeAt(0)
}

/** The offset of the quote that closes the one at `open`, or the end of `codes`. */
export function closingQuote(codes: Uint8Array, open: number, escapeCode: number): number {
  const quoteCode = codes[open]
  for (let at = open + 1; at < codes.length; at++) {
    const code = codes[at]
    if (code === escapeCode && (codes[at + 1] === quoteCode || codes[at + 1] === escapeCode)) at++
    else if (code === quoteCode) return at
  }
  return codes.length
}
