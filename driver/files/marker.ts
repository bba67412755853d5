/** The file that marks a folder as saved whole. */

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as v from 'valibot'

/** As in Spark. */
export const SUCCESS_MARKER = '_SUCCESS'

/** The version of the folder's layout. */
const FORMAT_VERSION = 1
const MarkerSchema = v.object({ data: v.array(v.string()) })

/** As in Spark, names that start with "." or "_" are a folder's bookkeeping. The path has forward slashes. */
export function looksLikeBookkeeping(path: string): boolean {
  return /(?:^|\/)[._]/.test(path)
}

/** The marker lists the saved files that a reader would otherwise take for bookkeeping. */
export function markerFor(savedPaths: string[]): string {
  const data = savedPaths.filter(looksLikeBookkeeping).sort()
  return `${JSON.stringify({ version: FORMAT_VERSION, ...(data.length > 0 && { data }) })}\n`
}

/** The paths that a folder's marker lists. The marker may be absent, or another program's. */
export function markedAsData(folder: string): Set<string> {
  try {
    return new Set(v.parse(MarkerSchema, JSON.parse(readFileSync(join(folder, SUCCESS_MARKER), 'utf8'))).data)
  } catch {
    return new Set()
  }
}
