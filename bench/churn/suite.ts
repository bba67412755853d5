/** Tasks here wait rather than compute: each peer stands for a machine, and this one has too few cores for that. */
import { randomFillSync } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Context, taskContext } from 'emberswarm'
import { startCluster, type TestCluster, type TestPeer } from 'emberswarm/harness'
import { seededRandom } from '../../base/random.js'
import { MIB } from '../../base/units.js'
import { report, seconds, timed } from '../support/report.js'

const TASK_MS = 200
const MEAN_LIFE_MS = 10_000
const CHURN_TASKS = 1200
const SLOWNESS = 20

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

export async function churn(): Promise<void> {
  const calmMs = await onCluster(8, (_, sc) => timed(() => runTasks(sc, CHURN_TASKS, 4 * MIB)))
  let kills = 0
  const churnedMs = await onCluster(8, async (cluster, sc) => {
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
    const durationMs = await timed(() => runTasks(sc, CHURN_TASKS, 4 * MIB))
    over.abort()
    await lives
    return durationMs
  })
  const detail = `${seconds(churnedMs)} against ${seconds(calmMs)}, ${kills} peers killed`
  report('8 peers that live 10 s on average', churnedMs / calmMs, '× calm', detail, 1.25)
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
