/** Leads from a frame of a slot's stack trace to the file of a package on the driver's disk. */
import { SourceMap } from 'node:module'
import { getOrCreate } from '../../base/collections.js'
import { SCRIPT_HEAD } from '../../task/library.js'
import { MAPPED_SOURCE } from './bundle.js'
import { realPathOf } from './folders.js'
import { inventory } from './inventory.js'

const FRAME_PLACE = /[ (@](\/[^\s()]+):(\d+):(\d+)\)?$/

const sourceMaps = new Map<string, SourceMap>()

/** `file:line:column`, if the frame is in a module that was shipped. */
export function positionInPackage(frame: string): string | undefined {
  const [, url = '', lineText, columnText] = FRAME_PLACE.exec(frame) ?? []
  const [line, column] = [Number(lineText), Number(columnText)]
  const mapText = inventory.sourceMaps.get(url)
  if (mapText === undefined) {
    const path = url.replace(/(%[\dA-F]{2})+/g, (escaped) => Buffer.from(escaped.replaceAll('%', ''), 'hex').toString())
    return inventory.modules.has(path)
      ? `${realPathOf(path)}:${line}:${column - (line === 1 ? SCRIPT_HEAD.length : 0)}`
      : undefined
  }
  // In a slot, a bundle starts on the second line.
  const entry = getOrCreate(sourceMaps, url, () => new SourceMap(JSON.parse(mapText))).findEntry(line - 2, column - 1)
  const path = 'originalSource' in entry && MAPPED_SOURCE.exec(entry.originalSource)?.[1]
  return path ? `${realPathOf(path)}:${entry.originalLine + 1}:${entry.originalColumn + 1}` : undefined
}
