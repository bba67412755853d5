import { createHash } from 'node:crypto'
import { createReadStream, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { indicesBelow } from '../../base/collections.js'
import { clip, formatBytes, printableLine } from '../../base/text.js'
import type { JobRun } from './job-run.js'

/** One thing that must not depend on churn. */
export interface Comparison {
  what: string
  calm: string
  churned: string
  same: boolean
}

const SHOWN_LINES = 5
const SHOWN_LENGTH = 40

export async function compareRuns(calm: JobRun, churned: JobRun): Promise<Comparison[]> {
  const accumulators = indicesBelow(Math.max(calm.accumulators.length, churned.accumulators.length)).map((index) => {
    const [left, right] = [calm.accumulators[index], churned.accumulators[index]]
    return {
      what: `accumulator ${(left ?? right)?.name}`,
      calm: left?.shown ?? '(none)',
      churned: right?.shown ?? '(none)',
      same: left?.digest === right?.digest,
    }
  })
  const exit = {
    what: 'exit code',
    calm: String(calm.exit),
    churned: String(churned.exit),
    same: calm.exit === churned.exit,
  }
  return [...accumulators, ...(await compareOutputs(calm.outputFile, churned.outputFile)), exit].map((row) => ({
    ...row,
    what: printableLine(row.what),
    calm: printableLine(row.calm),
    churned: printableLine(row.churned),
  }))
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash('sha256')
  await pipeline(createReadStream(file), hash)
  return hash.digest('hex')
}

async function* linesOf(file: string): AsyncGenerator<string> {
  yield* (await open(file)).readLines()
}

/** Compares two runs' standard output: the first lines, the first line that differs, and the whole. */
async function compareOutputs(calmFile: string, churnedFile: string): Promise<Comparison[]> {
  const same = (await digestOf(calmFile)) === (await digestOf(churnedFile))
  const readers = [linesOf(calmFile), linesOf(churnedFile)]
  const rows: Comparison[] = []
  for (let line = 1; line <= SHOWN_LINES || (!same && rows.every((row) => row.same)); line++) {
    const [left, right] = await Promise.all(
      readers.map(async (reader) => (await reader.next()).value as string | undefined),
    )
    if (left === undefined && right === undefined) break
    if (line > SHOWN_LINES && left === right) continue
    const [calm, churned] = [excerpt(left, right), excerpt(right, left)]
    rows.push({ what: `output line ${line}`, calm, churned, same: left === right })
  }
  for (const reader of readers) await reader.return(undefined)
  const [calm, churned] = [calmFile, churnedFile].map((file) => formatBytes(statSync(file).size)) as [string, string]
  return [...rows, { what: 'all output', calm, churned, same }]
}

/** The part of `line` around its first difference from `other`. */
function excerpt(line: string | undefined, other = ''): string {
  if (line === undefined) return '(none)'
  let common = 0
  while (line !== other && common < line.length && line[common] === other[common]) common++
  return clip(common < SHOWN_LENGTH - 10 ? line : `…${line.slice(common - 10)}`, SHOWN_LENGTH)
}
