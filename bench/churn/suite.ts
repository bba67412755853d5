/** Tasks here wait rather than compute: each peer stands for a machine, and this one has too few cores for that. */
import { randomFillSync } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { type Context, taskContext } from 'emberswarm'
import { startCluster, type TestCluster, type TestPeer } from 'emberswarm/harness'
import { indicesBelow } from '../../base/collections.js'
import { seededRandom } from '../../base/random.js'
import { MIB } from '../../base/units.js'
import { report, seconds, timed } from '../support/report.js'

const TASK_MS = 200
const MEAN_LIFE_MS = 10_000
const CHURN_TASKS = 1200
const SLOWNESS = 20
const SHUFFLE = { partitions: 80, keys: 40, rounds: 8, valuesPerKey: 512 }

async function onCluster<T>(peers: number, use: (cluster: TestCluster, sc: Context) => Promise<T>): Promise<T> {
  const cluster = await startCluster({ peers })
  try {
    const sc = await cluster.createContext({ progress: false })
    await sc.range(0, peers, 1, peers).count()
    return await use(cluster, sc)
  } finally {
    await cluster.stop()
  }
}

async function runTasks(sc: Context, tasks: number, broadcastBytes: number, slowPeer = ''): Promise<void> {
  const shared = sc.broadcast(randomFillSync(new Uint8Array(broadcastBytes)))
  const bytes = sc.longAccumulator()
  await sc.range(0, tasks, 1, tasks).foreach(async () => {
    bytes.add(shared.value.length)
    await new Promise((resolve) => setTimeout(resolve, TASK_MS * (taskContext().peer === slowPeer ? SLOWNESS : 1)))
  })
  if (bytes.value !== tasks * broadcastBytes) throw new Error('The accumulator is not exact.')
}

/** Each round shuffles the cached rows. Outputs are too large to ride in a message, so they leave with their peers. */
async function shuffleCachedRows(sc: Context): Promise<void> {
  const { partitions, keys, rounds, valuesPerKey } = SHUFFLE
  const work = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, TASK_MS))
  const rowOf = (partition: number, key: number): Float64Array => {
    const random = seededRandom(partition * keys + key)
    return new Float64Array(valuesPerKey).map(() => Math.floor(random() * 2 ** 24))
  }
  const sumOf = (values: Iterable<number>): number => [...values].reduce((total, value) => total + value, 0)
  const made = sc.longAccumulator()
  const rows = sc
    .range(0, partitions, 1, partitions)
    .flatMap(async (partition) => {
      await work()
      made.add(1)
      return indicesBelow(keys).map((key): [number, Float64Array] => [key, rowOf(partition, key)])
    })
    .cache()
  const totals = indicesBelow(keys).map((key) => sumOf(indicesBelow(partitions).map((at) => sumOf(rowOf(at, key)))))
  for (let factor = 1; factor <= rounds; factor++) {
    const sums = await rows
      .mapPartitions((items) => work().then(() => items))
      .mapValues((row) => row.map((value) => value * factor))
      .reduceByKey((left, right) => left.map((value, at) => value + (right[at] as number)), keys)
      .mapPartitions((items) => work().then(() => items))
      .mapValues(sumOf)
      .collect()
    const expected = totals.map((total, key) => [key, total * factor])
    if (
      !isDeepStrictEqual(
        sums.sort(([left], [right]) => left - right),
        expected,
      )
    )
      throw new Error(`The sums of round ${factor} are wrong.`)
  }
  if (made.value !== partitions) throw new Error('The accumulator is not exact.')
}

/** Kills and replaces each peer, again and again, until the job ends. Resolves to the number of kills. */
async function killDuring(cluster: TestCluster, job: Promise<unknown>): Promise<number> {
  let kills = 0
  const over = new AbortController()
  // A life counts from the predecessor's death, so the time to start is part of it.
  const live = async (first: TestPeer, place: number): Promise<void> => {
    const random = seededRandom(place + 1)
    for (let peer = Promise.resolve(first); ; peer = cluster.addPeer()) {
      const [victim] = await Promise.all([
        peer,
        sleep(-MEAN_LIFE_MS * Math.log(1 - random()), 0, { signal: over.signal }),
      ])
      await victim.kill()
      kills++
    }
  }
  const lives = Promise.allSettled(cluster.peers.map(live))
  try {
    await job
  } finally {
    over.abort()
    await lives
  }
  return kills
}

async function compareWithCalm(what: string, job: (sc: Context) => Promise<void>, atMost?: number): Promise<void> {
  const measure = (isChurned: boolean): Promise<{ ms: number; kills: number; tasks: number }> =>
    onCluster(8, async (cluster, sc) => {
      const committed = async (): Promise<number> => (await cluster.status()).attempts.committed
      const before = await committed()
      const timing = timed(() => job(sc))
      const kills = isChurned ? await killDuring(cluster, timing) : 0
      return { ms: await timing, kills, tasks: (await committed()) - before }
    })
  const [calm, churned] = [await measure(false), await measure(true)]
  const losses = `${churned.kills} peers killed, ${churned.tasks} tasks committed against ${calm.tasks}`
  report(what, churned.ms / calm.ms, '× calm', `${seconds(churned.ms)} against ${seconds(calm.ms)}, ${losses}`, atMost)
}

export function churn(): Promise<void> {
  return compareWithCalm('8 peers that live 10 s on average', (sc) => runTasks(sc, CHURN_TASKS, 4 * MIB), 1.25)
}

export function churnWithShuffle(): Promise<void> {
  return compareWithCalm('a cache and shuffles on 8 peers that live 10 s on average', shuffleCachedRows, 1.5)
}

export async function straggler(): Promise<void> {
  const aloneMs = await onCluster(3, (_, sc) => timed(() => runTasks(sc, 30, 1)))
  const mixedMs = await onCluster(4, (cluster, sc) => timed(() => runTasks(sc, 30, 1, cluster.peers[0]?.id)))
  report(
    '3 fast peers and one 20 times slower',
    mixedMs / aloneMs,
    '× the 3 alone',
    `${seconds(mixedMs)} against ${seconds(aloneMs)}`,
    1.1,
  )
}

export function reactions(): Promise<void> {
  return onCluster(1, async (cluster, sc) => {
    const cancelling = new AbortController()
    const spin = (): void => {
      for (;;);
    }
    const rejected = sc
      .range(0, 1)
      .foreach(spin, { signal: cancelling.signal })
      .catch(() => {})
    await cluster.until((status) => status.peers[0]?.running)
    cancelling.abort()
    const cancelMs = await timed(() => rejected.then(() => cluster.until((status) => status.peers[0]?.assigned === 0)))
    report('freeing the slot of a cancelled endless loop', cancelMs / 1000, '× 1 s', seconds(cancelMs), 1)
    cluster.peers[0]?.freeze()
    const silenceMs = await timed(() => cluster.until((status) => status.peers.length === 0))
    report('noticing a frozen peer', silenceMs / 10_000, '× 10 s', seconds(silenceMs), 1)
  })
}
