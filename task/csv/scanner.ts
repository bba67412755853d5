/** Splits CSV into records, for the driver and tasks. Tasks have no Buffer, which rules out Node's CSV libraries. */

import { indicesBelow } from '../../base/collections.js'

const LF = 10
const CR = 13
const SPACE = 32
const QUOTE = 34

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0
}

/**
 * Stands at one record of a text, and knows where its fields lie, so that a reader can take a number without making
 * its string. A quote is special only at the start of a field. Where `delimiter` ends with a space, the space is optional.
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
  private readonly isQuoted: boolean[] = []

  /** The text's characters, where ASCII, and otherwise numbers above 127. An engine reads them far faster than a string's. */
  readonly codes: Uint8Array

  /** `bytes` are the text in UTF-8, if the caller has them. */
  constructor(
    private readonly text: string,
    private readonly delimiter: string,
    bytes?: Uint8Array,
  ) {
    this.codes =
      bytes?.length === text.length ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length) : codesOf(text)
  }

  /** Moves to the next record, if there is one. */
  advance(): boolean {
    const { codes, delimiter, starts, ends, isQuoted } = this
    const { length } = codes
    const delimiterCode = delimiter.charCodeAt(0)
    let at = this.end
    if (at >= length) return false
    this.start = at
    this.line = this.nextLine++
    this.problem = undefined
    let count = 0
    let code: number
    do {
      if (delimiter.length > 1 && count > 0 && codes[at] === SPACE) at++
      const start = at
      const hasQuotes = codes[at] === QUOTE
      if (hasQuotes) at = closingQuote(this.text, at)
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
    return this.isQuoted[index] && inside.includes('"') ? inside.replaceAll('""', '"') : inside
  }

  get isBlank(): boolean {
    for (let index = 0; index < this.fieldCount; index++) {
      const start = this.starts[index] as number
      const isEmpty = start === this.ends[index]
      if (!isEmpty && (isVisible(this.codes[start] as number) || this.field(index).trim() !== '')) return false
    }
    return true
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

export interface CsvRecord extends Pick<CsvScanner, 'line' | 'start' | 'end' | 'problem' | 'isBlank'> {
  fields: string[]
}

export function* csvRecords(text: string, delimiter: string): Generator<CsvRecord> {
  for (const scanner = new CsvScanner(text, delimiter); scanner.advance(); ) {
    const { line, start, end, problem, isBlank, fieldCount } = scanner
    yield { line, start, end, problem, isBlank, fields: indicesBelow(fieldCount).map((index) => scanner.field(index)) }
  }
}

function closingQuote(text: string, open: number): number {
  let close = text.indexOf('"', open + 1)
  while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2)
  return close < 0 ? text.length : close
}
