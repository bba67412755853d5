/** Splits CSV into records, for the driver and tasks. Tasks have no Buffer, which rules out Node's CSV libraries. */

export interface CsvRecord {
  fields: string[]
  /** The record's first line, counted from 0 at the start of the text. */
  line: number
  /** Offsets in the text. */
  start: number
  end: number
  problem: string | undefined
}

const LF = 10
const CR = 13
const QUOTE = 34

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0
}

export function isBlank({ fields }: CsvRecord): boolean {
  return fields.every((field) => field.trim() === '')
}

/** A quote is special only at the start of a field. Where `delimiter` ends with a space, the space is optional. */
export function* csvRecords(text: string, delimiter: string): Generator<CsvRecord> {
  const delimiterCode = delimiter.charCodeAt(0)
  const endOfField = (from: number): number => {
    let at = from
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at)
      if (code === delimiterCode || code === LF || code === CR) break
    }
    return at
  }
  for (let at = 0, line = 0; at < text.length; line++) {
    const record: CsvRecord = { fields: [], line, start: at, end: 0, problem: undefined }
    do {
      if (delimiter.length > 1 && at > record.start && text[at] === ' ') at++
      const isQuoted = text.charCodeAt(at) === QUOTE
      const close = isQuoted ? closingQuote(text, at) : at
      const end = endOfField(close)
      if (isQuoted) {
        const inside = text.slice(at + 1, close)
        line += countLineEnds(inside)
        record.fields.push(inside.replaceAll('""', '"'))
        if (close === text.length) record.problem = 'has a quote that is never closed'
        else if (text.slice(close + 1, end).trim() !== '') record.problem = 'has text after a closing quote'
      } else record.fields.push(text.slice(at, end))
      at = end
    } while (text.charCodeAt(at++) === delimiterCode)
    if (text.charCodeAt(at - 1) === CR && text.charCodeAt(at) === LF) at++
    record.end = Math.min(at, text.length)
    yield record
  }
}

function closingQuote(text: string, open: number): number {
  let close = text.indexOf('"', open + 1)
  while (close >= 0 && text.charCodeAt(close + 1) === QUOTE) close = text.indexOf('"', close + 2)
  return close < 0 ? text.length : close
}
