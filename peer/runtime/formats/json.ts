import { messageOf } from '../../../base/errors.js'
import { clip } from '../../../base/text.js'
import { countLineEnds } from '../../../task/csv/scanner.js'
import { JSON_SEPARATOR, type TextPlace } from '../../../task/formats.js'
import { MalformedRows } from '../../../task/malformed-rows.js'
import { splitLines } from './lines.js'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?/g

/** An integer that a number would round is an id, and stays text. */
function quoteLongIntegers(json: string): string {
  if (!/\d{16}/.test(json)) return json
  return json.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
  )
}

export function readJson(text: string, file: TextPlace, skipsMalformed: boolean): unknown[] {
  const isDocument = text.endsWith(JSON_SEPARATOR)
  const malformed = new MalformedRows(file, skipsMalformed)
  const rows: unknown[] = []
  let line = 0
  for (const json of isDocument ? text.split(JSON_SEPARATOR) : splitLines(text)) {
    try {
      if (json.trim() !== '') rows.push(JSON.parse(quoteLongIntegers(json)))
    } catch (error) {
      const leadingLines = countLineEnds(json.slice(0, json.search(/\S/)))
      const problem = `${isDocument ? 'starts a value that ' : ''}is not valid JSON (${clip(messageOf(error), 100)})`
      malformed.add(line + leadingLines, problem, 'Mend it')
    }
    line += isDocument ? countLineEnds(json) : 1
  }
  malformed.report()
  return rows
}
