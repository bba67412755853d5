import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { indicesBelow } from '../../base/collections.js'
import { seededRandom } from '../../base/random.js'
import { MIB } from '../../base/units.js'
import { onDask } from '../dask/dask.js'
import { Child } from '../support/children.js'
import { scratchFolder } from '../support/clusters.js'
import { writeFile } from '../support/files.js'
import { firstAndWarm, type Measured, report, seconds } from '../support/report.js'
import { type CaseName, FEWER_ROWS, PASSES } from './cases.js'
import { REGRESSION } from './regression.js'
import { flatRow, PARTITIONS, ROW_KINDS, ROWS } from './rows.js'

/** Every side runs this often in a new process or cluster: a first use, and then the runs whose median is the warm figure. */
const RUNS = 4
const VOCABULARY = 50_000

async function measure(side: 'ours' | 'plain', name: CaseName, ...argument: string[]): Promise<Measured> {
  const program = fileURLToPath(new URL('side.ts', import.meta.url))
  const child = new Child([process.execPath, ['--import=tsx', program, side, name, String(RUNS), ...argument]])
  const [result, ...times] = (await child.hear('done')).split(' ').map(Number)
  await child.finish()
  return { result: result as number, times }
}

function compare(what: string, ours: Measured, rivalName: string, rival: Measured, atMost?: number): void {
  if (!(Math.abs(ours.result / rival.result - 1) < 1e-9))
    throw new Error(`For ${what}, ${rivalName} gives ${rival.result}, and this gives ${ours.result}.`)
  const [mine, theirs] = [firstAndWarm(ours.times), firstAndWarm(rival.times)]
  const first = `${(mine.firstMs / theirs.firstMs).toFixed(2)} (${seconds(mine.firstMs)} against ${seconds(theirs.firstMs)})`
  const detail = `${seconds(mine.warmMs)} against ${seconds(theirs.warmMs)}; first use ${first}`
  report(what, mine.warmMs / theirs.warmMs, `× the time of ${rivalName}`, detail, atMost)
}

async function againstPlain(
  what: string,
  name: CaseName,
  rivalName: string,
  atMost?: number,
  ...argument: string[]
): Promise<Measured> {
  const ours = await measure('ours', name, ...argument)
  compare(what, ours, rivalName, await measure('plain', name, ...argument), atMost)
  return ours
}

export async function cachedRows(): Promise<void> {
  const ours = await measure('ours', 'cached')
  const what = 'ten passes over 2 million cached rows'
  compare(what, ours, "Dask's persisted bag", await onDask('cached_rows', RUNS, ROWS, PARTITIONS, PASSES), 0.5)
  compare(what, ours, 'making them anew', await measure('ours', 'uncached'))
}

export async function shuffledRows(): Promise<void> {
  for (const name of ['sortBy', 'groupByKey', 'join'] as const)
    await againstPlain(`${name} of 2 million rows`, name, 'one plain thread', 1)
}

export async function movedRows(): Promise<void> {
  await againstPlain('making and collecting 2 million rows', 'collect', 'structuredClone', 0.5)
  await againstPlain('collecting them from a cache', 'collectCached', 'structuredClone', 0.5)
  await againstPlain('broadcasting and reading a Map of a million rows', 'broadcast', 'structuredClone', 0.5)
}

export async function rowKinds(): Promise<void> {
  for (const kind of Object.keys(ROW_KINDS).filter((each) => each !== 'flat')) {
    await againstPlain(`collect of a million rows: ${kind}`, 'collect', 'structuredClone', undefined, kind)
    const { firstMs, warmMs } = firstAndWarm((await measure('ours', 'cached', kind)).times)
    const perRow = (ms: number): number => (1e6 * ms) / PASSES / FEWER_ROWS
    report(`a pass over them, cached`, perRow(warmMs), 'ns a row', `first use ${perRow(firstMs).toFixed(2)}`)
  }
}

export async function csvColumn(): Promise<void> {
  const path = join(scratchFolder(), 'rows.csv')
  const lines = indicesBelow(ROWS).map((id) => Object.values(flatRow(id)).join())
  writeFileSync(path, `id,user,city,score\n${lines.join('\n')}\n`)
  await againstPlain('summing a column of their CSV file', 'csv', 'splitting and parsing on one thread', 1, path)
}

/** Lines of twelve words, whose frequencies follow Zipf's law. */
function writeText(bytes: number): string {
  const random = seededRandom(1)
  const words = indicesBelow(VOCABULARY).map((rank) => (rank * 7919 + 1296).toString(36))
  const line = (): string =>
    indicesBelow(12)
      .map(() => words[Math.floor(VOCABULARY ** random()) - 1])
      .join(' ')
  return writeFile(`words-${bytes}.txt`, bytes, () => Buffer.from(`${indicesBelow(1000).map(line).join('\n')}\n`))
}

export async function wordCount(): Promise<void> {
  const [small, large] = [writeText(25.6 * MIB), writeText(256 * MIB)]
  const what = 'word count of 256 MiB'
  const ours = await againstPlain(what, 'wordCount', 'one plain thread', 0.67, large)
  compare(what, ours, "Dask's bag", await onDask('word_count', RUNS, large), 0.33)
  const [ms, tenthMs] = [ours, await measure('ours', 'wordCount', small)].map(({ times }) => times[0]) as [
    number,
    number,
  ]
  report(
    'word count of ten times the input',
    ms / tenthMs,
    '× the time',
    `${seconds(ms)} against ${seconds(tenthMs)}`,
    12,
  )
}

export async function regression(): Promise<void> {
  const { partitions, points, features, rounds } = REGRESSION
  compare(
    '20 rounds of logistic regression on a million cached points',
    await measure('ours', 'regression'),
    'Dask with NumPy',
    await onDask('regression', RUNS, partitions, points, features, rounds),
    1,
  )
}
