/** The file that marks a folder as saved whole, and tells a reader what the parts cannot. */

import { readFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import * as v from 'valibot'
import { getOrCreate } from '../../base/collections.js'
import { tryTo } from '../../base/errors.js'

/** As in Spark. */
export const SUCCESS_MARKER = '_SUCCESS'

const CsvNotesSchema = v.object({
  delimiter: v.pipe(v.string(), v.length(1)),
  header: v.boolean(),
  /** A column is of numbers or of strings only if all its values were. */
  columns: v.array(v.tuple([v.string(), v.picklist(['number', 'string', 'other'])])),
})
const MarkerSchema = v.object({
  version: v.number(),
  data: v.optional(v.array(v.string())),
  csv: v.optional(CsvNotesSchema),
})

export type CsvNotes = v.InferOutput<typeof CsvNotesSchema>
export type Marker = v.InferOutput<typeof MarkerSchema>

export interface Origin {
  /** Who wrote the file, if it is a part of a saved folder. */
  savedBy?: 'emberswarm' | 'spark'
  csvNotes?: CsvNotes
}

const OUR_PART = /^part-\d{5,}(?:\.csv|\.jsonl|\.parquet)?$/
const SPARKS_PART = /^part-(?:r-)?\d{5,}-[\da-f]{8}-/

/** The marker lists the saved files that a reader would otherwise leave out. Version 2 adds only `csv`. */
export function markerFor(savedPaths: string[], csv?: CsvNotes): string {
  const data = savedPaths.filter((path) => /(?:^|\/)[._]/.test(path)).sort()
  return `${JSON.stringify({ version: csv ? 2 : 1, ...(data.length > 0 && { data }), csv })}\n`
}

export function markedAsData(folder: string): Set<string> {
  return new Set(markerIn(folder)?.data)
}

/** `markers` keeps what each folder has, and null where it has none. */
export function originOf(path: string, markers: Map<string, Marker | null>): Origin {
  const [folder, name] = [dirname(path), basename(path)]
  if (SPARKS_PART.test(name)) return { savedBy: 'spark' }
  const marker = OUR_PART.test(name) ? getOrCreate(markers, folder, () => markerIn(folder)) : undefined
  return marker ? { savedBy: 'emberswarm', csvNotes: marker.csv } : {}
}

/** The marker may be absent, or another program's. */
function markerIn(folder: string): Marker | null {
  return tryTo(() => v.parse(MarkerSchema, JSON.parse(readFileSync(join(folder, SUCCESS_MARKER), 'utf8')))) ?? null
}
