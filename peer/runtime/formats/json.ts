import { messageOf } from '../../../base/errors.js'
import { clip } from '../../../base/text.js'
import { countLineEnds } from '../../../task/csv/scanner.js'
import { JSON_SEPARATOR, type JsonPlace } from '../../../task/formats.js'
import { parseJson, withoutStringsAndNumbers } from '../../../task/json.js'
import { type Flaw, MalformedRows } from '../../../task/malformed-rows.js'
import { splitLines } from './lines.js'

export function readJson(text: string, file: JsonPlace, skipsMalformed: boolean): unknown[] {
  const isDocument = text.endsWith(JSON_SEPARATOR)
  const malformed = new MalformedRows(file, skipsMalformed)
  const rows: unknown[] = []
  let line = 0
  for (const padded of isDocument ? text.split(JSON_SEPARATOR) : splitLines(text)) {
    // Trimming also removes the byte-order mark of a file that was joined on.
    const json = padded.trim()
    try {
      if (json !== '') rows.push(parseJson(json, file.isOurs))
    } catch (error) {
      const leadingLines = countLineEnds(padded.slice(0, padded.search(/\S/)))
      const flaw = flawOf(json, error)
      const problem = `${isDocument ? 'starts a value that ' : ''}is not valid JSON${flaw.problem}`
      malformed.add(line + leadingLines, { ...flaw, problem }, 1 + countLineEnds(json))
    }
    line += isDocument ? countLineEnds(padded) : 1
  }
  malformed.report()
  return rows
}

function flawOf(json: string, error: unknown): Flaw {
  const syntax = withoutStringsAndNumbers(json)
  if (/\b(?:NaN|Infinity)\b/.test(syntax)) {
    return {
      problem: ': NaN and Infinity are no part of JSON, though Python writes them',
      remedy: "Write them as null, as pandas' to_json() does",
    }
  }
  if (syntax.includes('\ufeff')) {
    return {
      problem: ': it has a byte-order mark, as where files were joined',
      remedy: 'Read the folder of those files, or put a line end before the mark',
      hidesGoodRows: true,
    }
  }
  return { problem: ` (${clip(messageOf(error), 100)})`, remedy: 'Mend it' }
}
