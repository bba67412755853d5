/** Each case runs beside a tenth of its size, on a new cluster. Time and memory should grow no faster than the work. */
import assert from 'node:assert/strict'
import type { Context, Dataset } from 'emberswarm'
import { type Status, startCluster, type TestCluster } from 'emberswarm/harness'
import { indicesBelow } from '../../base/collections.js'
import { formatBytes } from '../../base/text.js'
import { withContext } from '../support/clusters.js'
import { median, milliseconds, report, seconds, timed } from '../support/report.js'

type Pairs = Dataset<[number, number]>

const STEPS = 10_000
/** Ten times the work, and a fifth for noise. */
const LINEAR = 12
const LEVEL = 1.2
const ROUNDS = 1000
const WIDTH = 2000

const add = (left: number, right: number): number => left + right
const start = (sc: Context): Pairs => sc.range(0, 2, 1, 2).map((key) => [key, 1])

/** Each step leaves the sum of the values as it is, but for the unions, which add 1. */
const LINEAGES: Record<string, (pairs: Pairs, sc: Context) => Pairs> = {
  maps: (pairs) => pairs.mapValues((value) => value),
  mapPartitions: (pairs) => pairs.mapPartitions((items) => items),
  caches: (pairs) => pairs.filter(() => true).cache(),
  shuffles: (pairs) => pairs.reduceByKey(add),
  coalesces: (pairs) => pairs.coalesce(2),
  zipWithIndex: (pairs) => pairs.zipWithIndex().keys(),
  'parts of a union': (pairs, sc) => pairs.union(sc.range(0, 1).map((key) => [key, 1])),
}

export async function deepLineage(): Promise<void> {
  for (const [name, step] of Object.entries(LINEAGES)) {
    const timeOf = (steps: number): Promise<number> =>
      withContext({ peers: 1, slots: 2 }, (sc) =>
        timed(async () => {
          const last = indicesBelow(steps).reduce((pairs) => step(pairs, sc), start(sc))
          assert.equal(await last.values().sum(), name.includes('union') ? 2 + steps : 2)
        }),
      )
    const [smallMs, largeMs] = [await timeOf(STEPS / 10), await timeOf(STEPS)]
    report(
      `${STEPS} ${name}`,
      largeMs / smallMs,
      '× a tenth',
      `${seconds(largeMs)} against ${seconds(smallMs)}`,
      LINEAR,
    )
  }
}

/** The work is the number of pieces, so a tenth is a narrower shuffle by the root of ten. */
export async function wideShuffle(): Promise<void> {
  const timeOf = (width: number): Promise<number> =>
    onCluster(async (cluster, sc) => {
      const items = sc.range(0, width * width, 1, width).repartition(width)
      const tookMs = await timed(async () => assert.equal(await items.count(), width * width))
      assert.equal((await cluster.status()).attempts.lost, 0)
      return tookMs
    })
  const [smallMs, largeMs] = [await timeOf(Math.round(WIDTH / Math.sqrt(10))), await timeOf(WIDTH)]
  const detail = `${seconds(largeMs)} against ${seconds(smallMs)}`
  report(`${WIDTH} writers by ${WIDTH} readers, on 2 peers`, largeMs / smallMs, '× a tenth', detail, LINEAR)
}

export async function rounds(): Promise<void> {
  await onCluster(async (cluster, sc) => {
    const seen = sc.longAccumulator()
    const timesMs: number[] = []
    const held = new Map<number, { status: Status; heapBytes: number }>()
    let state: Dataset<[number, Float64Array]> = sc.range(0, 64, 1, 4).map((key) => [key, new Float64Array(2048)])
    for (let round = 1; round <= ROUNDS; round++) {
      const shift = sc.broadcast(round)
      const next = state
        .map(([key, weights]): [number, Float64Array] => {
          seen.add(1)
          return [(key + 1) % 64, weights.fill(key + shift.value)]
        })
        .reduceByKey((left) => left)
        .cache()
      timesMs.push(await timed(() => next.count()))
      state.unpersist()
      await shift.destroy(round % (ROUNDS / 10) === 0)
      state = next
      if (round === ROUNDS / 10 || round === ROUNDS) {
        globalThis.gc?.()
        held.set(round, { status: await cluster.status(), heapBytes: process.memoryUsage().heapUsed })
      }
    }
    assert.equal(seen.value, 64 * ROUNDS)
    const [earlyMs, lateMs] = [median(timesMs.slice(5, 16)), median(timesMs.slice(-11))]
    const times = `${milliseconds(lateMs)} against ${milliseconds(earlyMs)}; round 100 ${milliseconds(median(timesMs.slice(95, 106)))}; round 1 ${milliseconds(timesMs[0] as number)}`
    report(`round ${ROUNDS} of 1 MiB of state`, lateMs / earlyMs, '× round 10', times, LEVEL)
    const [early, late] = [...held.values()].map(({ status, heapBytes }) => ({
      'bytes that peers keep': status.peers.reduce((total, { keptBytes }) => total + keptBytes, 0),
      "the driver's heap": heapBytes,
    }))
    for (const [what, lateBytes] of Object.entries(late ?? {})) {
      const earlyBytes = Reflect.get(early ?? {}, what) as number
      report(
        what,
        lateBytes / earlyBytes,
        '× round 100',
        `${formatBytes(lateBytes)} against ${formatBytes(earlyBytes)}`,
        LEVEL,
      )
    }
  })
}

async function onCluster<T>(use: (cluster: TestCluster, sc: Context) => Promise<T>): Promise<T> {
  const cluster = await startCluster({ peers: 2 })
  try {
    return await use(cluster, await cluster.createContext({ progress: false }))
  } finally {
    await cluster.stop()
  }
}
