/**
 * Which records are of no more use. A run that did not come by a record says little, since the program may have ended
 * early. So a record goes when a newer one has taken its place, or when several whole runs have done without it.
 */
import type { Manifest } from './manifest.js'
import type { Records } from './records.js'

/** However the runs end, a partition keeps so many records, which lets an edit be undone. */
const MAX_RECORDS_IN_PLACE = 2
const MAX_RUNS_UNUSED = 5

export interface Use {
  /** Of the records that this process has read or written. */
  keys: { has(key: string): boolean }
  /** The positions that the run has come by, each with its number of partitions if that is known. */
  counts: ReadonlyMap<string, number | undefined>
}

export function tidyBeforeRun(records: Records, keys: Use['keys']): void {
  for (const place of records.places) {
    // One run may leave several records in a place, as a save does that writes a part again.
    const runs = [...new Set(place.map(({ run }) => run))].slice(0, MAX_RECORDS_IN_PLACE)
    for (const { run, key } of place) if (!runs.includes(run) && !keys.has(key)) records.remove(key)
  }
  records.removeOrphans()
}

/** Returns the manifest's new `runsUnused`. `agesOthers` if the run counts against the positions that it did not come by. */
export function tidyAfterSuccess(
  records: Records,
  { keys, counts }: Use,
  earlier: Manifest['runsUnused'],
  agesOthers: boolean,
): Manifest['runsUnused'] {
  const runsUnused: Manifest['runsUnused'] = {}
  const { places } = records
  const newestRuns = new Map<string, number>()
  for (const { position, run, key } of places.flat()) {
    if (keys.has(key)) newestRuns.set(position, Math.max(run, newestRuns.get(position) ?? 0))
  }
  for (const place of places) {
    const isFilled = place.some(({ key }) => keys.has(key))
    for (const { position, partition, run, key } of place.filter((record) => !keys.has(record.key))) {
      const isPastEnd = partition >= (counts.get(position) ?? Number.POSITIVE_INFINITY)
      const age = counts.has(position) ? 0 : (earlier[position] ?? 0) + Number(agesOthers)
      const isReplaced = (isFilled || isPastEnd) && run < (newestRuns.get(position) ?? 0)
      if (isReplaced || age >= MAX_RUNS_UNUSED) records.remove(key)
      else if (age > 0) runsUnused[position] = age
    }
  }
  records.removeOrphans()
  return runsUnused
}
