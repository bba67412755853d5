import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, connect, createServer } from 'node:net'
import { Worker } from 'node:worker_threads'
import type { Context } from 'emberswarm'
import { indicesBelow } from '../../base/collections.js'
import { onDask } from '../dask/dask.js'
import { startCli, startCoordinator, withContext } from '../support/clusters.js'
import {
  firstAndWarm,
  median,
  medianTime,
  milliseconds,
  report,
  reportAtLeast,
  seconds,
  timed,
} from '../support/report.js'
import { crunch } from '../support/work.js'

const TWO_PEERS = { peers: 2, slots: 1 }

const runEmpty = (sc: Context, tasks: number): Promise<unknown> =>
  sc
    .range(0, tasks, 1, tasks)
    .map(() => null)
    .collect()
const waitInTasks = (sc: Context, tasks: number, ms: number): Promise<void> =>
  sc.range(0, tasks, 1, tasks).foreach(() => new Promise((resolve) => setTimeout(resolve, ms)))

/** As `onDask`: the milliseconds of each job, on a new cluster whose peers have joined and have run nothing. */
function timesOnTwoPeers(jobs: number, run: (sc: Context, job: number) => Promise<unknown>): Promise<number[]> {
  return withContext(TWO_PEERS, async (sc) => {
    await sc.waitForPeers(TWO_PEERS.peers)
    const times: number[] = []
    for (const job of indicesBelow(jobs)) times.push(await timed(() => run(sc, job)))
    return times
  })
}

export async function emptyTasks(): Promise<void> {
  const [tasks, warmJobs] = [20_000, 3]
  const ours = firstAndWarm(await timesOnTwoPeers(1 + warmJobs, (sc) => runEmpty(sc, tasks)))
  const dask = firstAndWarm((await onDask('empty_tasks', 1 + warmJobs, tasks)).times)
  const rate = (ms: number): number => Math.round((1000 * tasks) / ms)
  const compare = (which: string, ms: number, daskMs: number, atLeast?: number): void =>
    reportAtLeast(
      `20,000 empty tasks on 2 one-slot peers, ${which}`,
      daskMs / ms,
      "× Dask's rate",
      `${rate(ms)} a second against ${rate(daskMs)}`,
      atLeast,
    )
  compare('first job', ours.firstMs, dask.firstMs, 20)
  compare(`median of the next ${warmJobs}`, ours.warmMs, dask.warmMs, 20)
}

export async function oneTask(): Promise<void> {
  const warmJobs = 500
  const addTo = (sc: Context, captured: number): Promise<number[]> =>
    sc
      .range(0, 1)
      .map((x) => x + captured)
      .collect()
  const ours = firstAndWarm(await timesOnTwoPeers(1 + warmJobs, addTo))
  const dask = firstAndWarm((await onDask('round_trip', 1 + warmJobs)).times)
  const compare = (which: string, ms: number, daskMs: number, atMost?: number): void =>
    report(
      `round trip of a one-task action, ${which}`,
      ms / daskMs,
      "× Dask's",
      `${milliseconds(ms)} against ${milliseconds(daskMs)}`,
      atMost,
    )
  compare('first job', ours.firstMs, dask.firstMs)
  compare(`median of the next ${warmJobs}`, ours.warmMs, dask.warmMs, 0.33)
}

/** The median time that two hand-written threads take to call `work` with each of the arguments. */
async function onTwoThreads(work: (argument: number) => unknown, args: number[]): Promise<number> {
  const source = `const { parentPort: port } = require('node:worker_threads'); const work = ${work}; port.on('message', (n) => port.postMessage(work(n)))`
  const threads = indicesBelow(2).map(() => new Worker(source, { eval: true }))
  const ms = await medianTime(5, () => {
    const left = [...args]
    const drain = async (thread: Worker): Promise<void> => {
      while (left.length > 0) {
        thread.postMessage(left.pop())
        await once(thread, 'message')
      }
    }
    return Promise.all(threads.map(drain))
  })
  await Promise.all(threads.map((thread) => thread.terminate()))
  return ms
}

export async function cpuBound(): Promise<void> {
  const [tasks, rounds] = [40, 50_000_000]
  const threadsMs = await onTwoThreads(crunch, new Array(tasks).fill(rounds))
  const ms = await withContext({ slots: 2, peers: 1 }, async (sc) => {
    const run = (count: number): Promise<unknown> =>
      sc
        .range(0, count, 1, count)
        .map(() => crunch(rounds))
        .collect()
    await run(2)
    return medianTime(5, () => run(tasks))
  })
  reportAtLeast(
    'a CPU-bound job on 2 slots',
    threadsMs / ms,
    '× the speed of worker_threads',
    `${seconds(ms)} against ${seconds(threadsMs)}`,
    0.95,
  )
}

export async function fusedLoop(): Promise<void> {
  const count = 100_000_000
  const plainHalf = (first: number): number[] => {
    let [sum, seen] = [0, 0]
    for (let x = first; x < first + 50_000_000; x++) {
      const y = x * 3
      if (y % 2 !== 0) continue
      seen++
      sum += y
    }
    return [sum, seen]
  }
  const plainMs = await onTwoThreads(plainHalf, [0, count / 2])
  const ms = await withContext({ slots: 2, peers: 1 }, (sc) => {
    const seen = sc.longAccumulator()
    const isEven = (y: number): boolean => {
      if (y % 2 === 0) seen.add(1)
      return y % 2 === 0
    }
    return medianTime(5, () =>
      sc
        .range(0, count)
        .map((x) => x * 3)
        .filter(isEven)
        .reduce((a, b) => a + b),
    )
  })
  report(
    'map, filter, reduce and an accumulator over 100 million',
    ms / plainMs,
    '× a plain loop on each core',
    `${seconds(ms)} against ${seconds(plainMs)}`,
    3,
  )
}

/** Tasks here wait, so the time in a slot is known from a peer with no delay. */
export async function farPeers(): Promise<void> {
  const [tasks, taskMs, slots] = [2000, 20, 4]
  const { coordinator, joinLink, url } = await startCoordinator()
  const link = new URL(joinLink)
  const coordinatorPort = Number(link.port)
  const relay = createServer((near) => {
    const far = connect(coordinatorPort, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      from.setNoDelay().on('data', (chunk) => setTimeout(() => to.write(chunk), 50))
      from.on('error', () => {}).on('close', () => to.destroy())
    }
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  link.port = String((relay.address() as AddressInfo).port)
  const peers = indicesBelow(2).map(() => startCli('peer', link.href, '--slots', String(slots / 2)))
  const ms = await withContext({ url }, async (sc) => {
    await sc.waitForPeers(2)
    await runEmpty(sc, slots)
    return timed(() => waitInTasks(sc, tasks, taskMs))
  })
  for (const child of [...peers, coordinator]) await child.stop()
  relay.close()
  reportAtLeast(
    '20 ms tasks over a 100 ms round trip',
    (tasks * taskMs) / slots / ms,
    'of the time busy',
    `${tasks} tasks on ${slots} slots in ${seconds(ms)}`,
    0.9,
  )
}

export async function startUp(): Promise<void> {
  const runs = 11
  const program = `import('emberswarm').then(async ({ createContext }) => {
    const start = performance.now(), sc = await createContext()
    await sc.range(0, 1).map((x) => x + 1).collect()
    console.log(performance.now() - start); await sc.stop() })`
  // Extra certificates would slow the empty process, and flatter the ratio.
  const options = { encoding: 'utf8', env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined } } as const
  const emptyMs = await medianTime(runs, async () => execFileSync(process.execPath, ['-e', ''], options))
  const ms = median(indicesBelow(runs).map(() => Number(execFileSync(process.execPath, ['-e', program], options))))
  report(
    'from createContext() to the first result',
    ms / emptyMs,
    '× an empty Node process',
    `${milliseconds(ms)} against ${milliseconds(emptyMs)}`,
    8,
  )
}

export async function adaptiveVerify(): Promise<void> {
  const run = (verify: 1 | 'adaptive'): Promise<number> =>
    withContext({ peers: 4, slots: 1, verify }, (sc) => timed(() => waitInTasks(sc, 2000, 20)))
  const [plainMs, adaptiveMs] = [await run(1), await run('adaptive')]
  report(
    "verify: 'adaptive' over 2,000 tasks on 4 honest peers",
    adaptiveMs / plainMs,
    '× no verify',
    `${seconds(adaptiveMs)} against ${seconds(plainMs)}`,
    1.15,
  )
}
