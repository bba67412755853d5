/** Leads from a place in a slot's stack trace back to the user's own file. */
import { readFileSync } from 'node:fs'
import { SourceMap } from 'node:module'
import { isAbsolute } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { getOrCreate } from '../../base/collections.js'
import { CODE_URL_PREFIX } from '../../task/definitions.js'
import { type Code, codeById } from './code.js'
import { scriptOf } from './inspector.js'

type Written = Pick<Code, 'original' | 'location'>

interface MappedScript {
  url: string
  source: string
  /** The source map, with the URL that its sources are relative to. */
  map: { entries: SourceMap; base: string } | undefined
}

const FRAME_PLACE = new RegExp(`${CODE_URL_PREFIX}(\\d+):(\\d+):(\\d+)`)
/** In a slot, a function's text starts on this line. */
const FIRST_LINE = 2

const scripts = new Map<string, MappedScript>()
const starts = new WeakMap<Written, { line: number; column: number }>()

function toUrl(name: string): string {
  return isAbsolute(name) ? pathToFileURL(name).href : name
}

function loadScript(scriptId: string): MappedScript {
  const { url, source, sourceMapUrl } = scriptOf(scriptId)
  const script: MappedScript = { url: toUrl(url), source, map: undefined }
  if (!sourceMapUrl) return script
  try {
    const isInline = sourceMapUrl.startsWith('data:')
    const base = isInline ? script.url : new URL(sourceMapUrl, script.url).href
    const json = isInline
      ? Buffer.from(sourceMapUrl.slice(sourceMapUrl.indexOf(',') + 1), 'base64')
      : readFileSync(new URL(base))
    script.map = { entries: new SourceMap(JSON.parse(json.toString())), base }
  } catch {
    // Without a source map, the place in the compiled file still helps.
  }
  return script
}

/** The inspector's location lies somewhere inside the function's text. Both numbers count from 0. */
function startOf({ original, location }: Written, source: string): { line: number; column: number } {
  let offset = 0
  for (let line = 0; line < (location?.lineNumber ?? 0); line++) offset = source.indexOf('\n', offset) + 1
  const before = source.slice(0, Math.max(0, source.lastIndexOf(original, offset + (location?.columnNumber ?? 0))))
  return { line: before.split('\n').length - 1, column: before.length - before.lastIndexOf('\n') - 1 }
}

/** `file:line:column` of a place in a function's text. `lineOffset` and `columnInLine` count from 0. */
export function positionIn(code: Written, lineOffset = 0, columnInLine = 0): string | undefined {
  if (!code.location) return undefined
  const { scriptId } = code.location
  const { url, source, map } = getOrCreate(scripts, scriptId, () => loadScript(scriptId))
  const start = getOrCreate(starts, code, () => startOf(code, source))
  const [line, column] = [start.line + lineOffset, columnInLine + (lineOffset === 0 ? start.column : 0)]
  const entry = map?.entries.findEntry(line, column)
  if (!map || !entry || !('originalSource' in entry)) return format(url, line, column)
  const file = toUrl(entry.originalSource)
  return format(
    URL.canParse(file, map.base) ? new URL(file, map.base).href : file,
    entry.originalLine,
    entry.originalColumn,
  )
}

function format(url: string, line: number, column: number): string {
  return `${url.startsWith('file:') ? fileURLToPath(url) : url || '<anonymous>'}:${line + 1}:${column + 1}`
}

/** The user's place for a frame of a slot's stack trace, if the frame is in the user's code. */
export function positionOfFrame(frame: string): string | undefined {
  const [, id, line, column] = (FRAME_PLACE.exec(frame) ?? []).map(Number)
  const code = id === undefined ? undefined : codeById(id)
  return code && positionIn(code, Math.max(0, (line as number) - FIRST_LINE), (column as number) - 1)
}
