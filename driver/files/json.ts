import * as v from 'valibot'
import { KIB, MIB } from '../../base/units.js'
import { JSON_SEPARATOR } from '../../task/formats.js'
import type { DriverCore } from '../core.js'
import type { DatasetSource } from '../datasets/lineage.js'
import { type Chunks, peek } from './byte-stream.js'
import type { Cut, Span } from './feed.js'
import type { FoundFile } from './find.js'
import { withFolderValues } from './folder-columns.js'
import { countLineEnds, groupLines, spanned } from './line-groups.js'
import type { JsonFileOptions } from './options.js'
import { MalformedRows, TextFiles } from './text.js'

const HEAD_BYTES = 256 * KIB
const MAX_VALUE_BYTES = 256 * MIB
const SEPARATOR = Buffer.from(JSON_SEPARATOR)
const [QUOTE, BACKSLASH, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT, SPACE] = Buffer.from('"\\,[]{} ')

export function jsonSource(core: DriverCore, path: string | URL, given: JsonFileOptions): DatasetSource {
  const files = new TextFiles(core, 'jsonFile', path, given, {
    folderColumns: v.boolean(),
    lines: v.boolean(),
    malformedRows: MalformedRows,
  })
  const { lines, malformedRows } = files.options
  /** A file of one line that is an array may be a list of rows or one row. The other files tell which. */
  const arraysSeen: { asRows?: string; asList?: string } = {}
  async function* cut({ name, savedBy }: FoundFile, text: Chunks, partitionBytes: number): AsyncIterable<Cut> {
    const { head, whole } = await peek(text, HEAD_BYTES)
    const start = head.toString()
    const isLines = lines ?? looksLikeLines(start, name)
    if (lines === undefined && (isLines ? /^\s*\[/ : /^\s*\[[^\r\n]*\s*$/).test(start)) {
      arraysSeen[isLines ? 'asRows' : 'asList'] = name
      const { asRows, asList } = arraysSeen
      const message = `The array in ${asList} is read as a list of rows, and each array in ${asRows} as one row. If every line is a row, set { lines: true }.`
      if (asRows && asList) core.terminal.warnOnce(`arrays ${files.pattern}`, () => message)
    }
    let line = 1
    for await (const { bytes, span } of isLines
      ? spanned(groupLines(whole, partitionBytes))
      : groupValues(whole, partitionBytes)) {
      yield { bytes, span, file: { name, line, isOurs: savedBy === 'emberswarm' } }
      line += countLineEnds(bytes)
    }
  }
  return () => ({
    pipeline: { source: { kind: 'json', skipsMalformed: malformedRows === 'skip' }, steps: [] },
    feed: files.feed(withFolderValues(files.find(), files.options), cut, true),
  })
}

function looksLikeLines(head: string, name: string): boolean {
  const [first = '', second] = head.trim().split(/\s*[\r\n]\s*/, 2)
  if (/\.(jsonl|ndjson)(\.gz)?$/i.test(name) && first !== '[') return true
  const isArray = first.startsWith('[')
  try {
    JSON.parse(first)
    return !isArray || second !== undefined
  } catch {
    // A damaged first line leaves the second whole.
    return !isArray && (!first.startsWith('{') || /^\{.*\}$/.test(second ?? '')) && !/[[:]$/.test(first)
  }
}

/** Makes a group of values again from its text. Between two groups, all that matters is whether an array is open. */
function restorer(targetBytes: number, startsInArray: boolean): Span['restore'] {
  return async (stored) => {
    for await (const { bytes } of groupValues([stored], targetBytes, startsInArray)) return bytes
    return undefined
  }
}

/** Cuts a top-level array, or a run of objects, into groups of values, each value followed by a separator. */
async function* groupValues(
  chunks: Chunks | Buffer[],
  targetBytes: number,
  startsInArray = false,
): AsyncIterable<{ bytes: Buffer; span: Span }> {
  let parts: Buffer[] = []
  let partBytes = 0
  let depth = 0
  let [isInArray, isInString, isEscaped] = [startsInArray, false, false]
  let keptBytes = 0
  let next = { start: 0, restore: restorer(targetBytes, isInArray) }
  for await (const chunk of chunks) {
    let start = 0
    const keepUntil = (end: number): void => {
      parts.push(chunk.subarray(start, end))
      partBytes += end - start
      keptBytes += end - start
      start = end
    }
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at]
      let endsValue = false
      if (isInString) {
        isInString = isEscaped || byte !== QUOTE
        isEscaped = !isEscaped && byte === BACKSLASH
      } else if (byte === QUOTE) isInString = true
      else if (byte === OPEN_ARRAY && depth === 0 && !isInArray) {
        isInArray = true
        chunk[at] = SPACE as number
      } else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++
      else if (depth > 0) endsValue = (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) && --depth === 0 && !isInArray
      else if (byte === COMMA || (byte === CLOSE_ARRAY && isInArray)) {
        isInArray &&= byte === COMMA
        endsValue = true
        chunk[at] = SPACE as number
      }
      if (!endsValue) continue
      keepUntil(at + 1)
      parts.push(SEPARATOR)
      if (partBytes < targetBytes) continue
      yield { bytes: Buffer.concat(parts), span: { ...next, end: keptBytes } }
      next = { start: keptBytes, restore: restorer(targetBytes, isInArray) }
      ;[parts, partBytes] = [[], 0]
    }
    keepUntil(chunk.length)
    if (partBytes > MAX_VALUE_BYTES)
      throw new Error(
        `it has a value of over ${MAX_VALUE_BYTES / MIB} MiB. Save it as JSON Lines, one row on each line`,
      )
  }
  const rest = Buffer.concat([...parts, SEPARATOR])
  if (rest.some((byte) => byte > (SPACE as number))) yield { bytes: rest, span: { ...next, end: keptBytes } }
  if (isInArray && depth === 0 && !isInString)
    throw new Error(
      'its array is never closed. Was the file cut short? If it has one value on each line, set { lines: true }',
    )
}
