import { randomBytes } from 'node:crypto'
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import type { Context } from 'emberswarm'
import { indicesBelow } from '../../base/collections.js'
import { seededRandom } from '../../base/random.js'
import { formatBytes } from '../../base/text.js'
import { KIB, MIB } from '../../base/units.js'
import { generateLog } from '../../examples/support/generate-log.js'
import { onDask } from '../dask/dask.js'
import { Child, CLI } from '../support/children.js'
import {
  childrenOf,
  memoryBytesOf,
  scratchFolder,
  startCli,
  startCoordinator,
  withContext,
} from '../support/clusters.js'
import { report, reportAtLeast, seconds, timed } from '../support/report.js'

const VOCABULARY = 50_000
const TWO_SLOTS = { peers: 1, slots: 2 }
/** 5 GiB each. */
const FOLDERS: [files: number, fileBytes: number][] = [
  [20_000, 269 * KIB],
  [320, 16 * MIB],
]

function writeFile(name: string, bytes: number, nextChunk: () => Uint8Array): string {
  const path = join(scratchFolder(), name)
  const descriptor = openSync(path, 'w')
  for (let written = 0; written < bytes; ) written += writeSync(descriptor, nextChunk())
  closeSync(descriptor)
  return path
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

async function countWords(sc: Context, path: string): Promise<{ ms: number; result: number }> {
  let result = 0
  const counts = sc
    .textFile(path)
    .flatMap((line) => line.split(' '))
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
  const ms = await timed(async () => {
    result = (await counts.values().top(1))[0] as number
  })
  return { ms, result }
}

export async function wordCount(): Promise<void> {
  const [small, large] = [writeText(25.6 * MIB), writeText(256 * MIB)]
  const tenth = await withContext(TWO_SLOTS, (sc) => countWords(sc, small))
  const ours = await withContext(TWO_SLOTS, (sc) => countWords(sc, large))
  const dask = await onDask('word_count', large)
  if (dask.result !== ours.result) throw new Error(`Dask counts ${dask.result}, and this counts ${ours.result}.`)
  reportAtLeast(
    'word count of 256 MiB',
    dask.ms / ours.ms,
    "× Dask bag's speed",
    `${seconds(ours.ms)} against ${seconds(dask.ms)}`,
    3,
  )
  report(
    'word count of ten times the input',
    ours.ms / tenth.ms,
    '× the time',
    `${seconds(ours.ms)} against ${seconds(tenth.ms)}`,
    12,
  )
}

/** Both sides keep each partition as one matrix: a Float64Array here, and NumPy's there. */
export async function regression(): Promise<void> {
  const [partitions, points, features, rounds] = [8, 125_000, 10, 20]
  const ms = await withContext(TWO_SLOTS, async (sc) => {
    const blocks = sc
      .range(0, partitions)
      .map((seed) => {
        const random = seededRandom(seed)
        const block = new Float64Array(points * features).map(() => 2 * random() - 1)
        const labels = new Float64Array(points).map((_, point) =>
          Number(block.subarray(point * features, (point + 1) * features).reduce((a, b) => a + b) > 0),
        )
        return { block, labels }
      })
      .cache()
    await blocks.count()
    return timed(async () => {
      let weights = new Float64Array(features)
      for (let round = 0; round < rounds; round++) {
        const current = sc.broadcast(weights)
        const parts = await blocks.map(({ block, labels }) => gradientOf(block, labels, current.value)).collect()
        weights = weights.map(
          (weight, at) =>
            weight - parts.reduce((total, part) => total + (part[at] as number), 0) / (partitions * points),
        )
      }
    })
  })
  const dask = await onDask('regression', partitions, points, features, rounds)
  report(
    '20 rounds of logistic regression on a million cached points',
    ms / dask.ms,
    '× the time of Dask with NumPy',
    `${seconds(ms)} against ${seconds(dask.ms)}`,
  )
}

function gradientOf(block: Float64Array, labels: Float64Array, weights: Float64Array): Float64Array {
  const gradient = new Float64Array(weights.length)
  for (let point = 0, start = 0; point < labels.length; point++, start += weights.length) {
    let score = 0
    for (let at = 0; at < weights.length; at++) score += (block[start + at] as number) * (weights[at] as number)
    const error = 1 / (1 + Math.exp(-score)) - (labels[point] as number)
    for (let at = 0; at < weights.length; at++)
      gradient[at] = (gradient[at] as number) + error * (block[start + at] as number)
  }
  return gradient
}

export async function largeLog(): Promise<void> {
  const sample = readFileSync(generateLog())
  const path = writeFile('large.log', 2048 * MIB, () => sample)
  const { coordinator, joinLink, url } = await startCoordinator()
  const peer = startCli('peer', joinLink)
  const atExit =
    "data:text/javascript,import{isMainThread}from'node:worker_threads';isMainThread&&process.on('exit',()=>console.log('peak',process.resourceUsage().maxRSS))"
  const driver = new Child(
    [process.execPath, ['--import', atExit, ...CLI.slice(1), 'run', 'examples/access-log.ts', path]],
    { EMBERSWARM_URL: url },
  )
  let driverBytes = 0
  const ms = await timed(async () => {
    await driver.hear('Most requested paths')
    driverBytes = 1024 * Number(await driver.hear('peak'))
  })
  reportPeaks('on a 2 GiB log', { driver: driverBytes, coordinator: memoryBytesOf(coordinator.pid, 'VmHWM') }, ms)
  for (const child of [peer, coordinator]) await child.stop()
  rmSync(path)
}

function reportPeaks(when: string, bytesByRole: Record<string, number>, ms: number): void {
  for (const [role, bytes] of Object.entries(bytesByRole)) {
    const detail = `${formatBytes(bytes)}, in ${seconds(ms)}`
    report(`the ${role}'s peak memory ${when}`, bytes / (300 * MIB), '× 300 MiB', detail, 1)
  }
}

/** An embedded cluster starts its coordinator first. */
function embeddedCoordinatorOf({ pid }: Child): number {
  return Number(
    childrenOf(pid).find((child) => readFileSync(`/proc/${child}/cmdline`, 'utf8').includes('local-process')),
  )
}

export async function wholeFiles(): Promise<void> {
  const [from, to] = [join(scratchFolder(), 'files'), join(scratchFolder(), 'saved')]
  for (const [count, fileBytes] of FOLDERS) {
    mkdirSync(from)
    for (const index of indicesBelow(count)) writeFileSync(join(from, `${index}.png`), randomBytes(fileBytes))
    for (const slots of [2, 64]) {
      for (const [action, folders] of Object.entries({ counting: [from], saving: [from, to] })) {
        const job = ['run', 'bench/datasets/whole-files-driver.ts', String(slots), ...folders]
        const driver = startCli(...job)
        const ms = await timed(() => driver.hear('done'))
        const peaks = {
          driver: memoryBytesOf(driver.pid, 'VmHWM'),
          coordinator: memoryBytesOf(embeddedCoordinatorOf(driver), 'VmHWM'),
        }
        reportPeaks(`${action} ${count} files of ${formatBytes(fileBytes)} on ${slots} slots`, peaks, ms)
        await driver.finish()
      }
      if (readdirSync(to).length !== count + 1) throw new Error('The save lacks some files.')
      rmSync(to, { recursive: true })
    }
    rmSync(from, { recursive: true })
  }
}
