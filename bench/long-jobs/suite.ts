import assert from 'node:assert/strict'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { type Context, createContext, type Dataset } from 'emberswarm'
import { formatBytes } from '../../base/text.js'
import {
  childrenOf,
  memoryBytesOf,
  scratchFolder,
  startCli,
  startCoordinator,
  withContext,
} from '../support/clusters.js'
import { median, report, seconds, timed } from '../support/report.js'
import { crunch } from '../support/work.js'

const TWO_SLOTS = { peers: 1, slots: 2 }
const RUNS = 5
const CHECKPOINTS = 10_000
const LEVEL = 1.2

/** Runs the two in turn, and reports the first pair and the medians of the rest. */
async function compare(
  what: string,
  [unit, atMost]: [string, number],
  rival: () => Promise<number>,
  ours: () => Promise<number>,
): Promise<void> {
  const [rivalsMs, oursMs]: [number[], number[]] = [[], []]
  while (oursMs.length <= RUNS) {
    rivalsMs.push(await rival())
    oursMs.push(await ours())
  }
  const [rivalMs, ms] = [median(rivalsMs.slice(1)), median(oursMs.slice(1))]
  const first = `first use ${seconds(oursMs[0] as number)} against ${seconds(rivalsMs[0] as number)}`
  report(what, ms / rivalMs, unit, `${seconds(ms)} against ${seconds(rivalMs)}; ${first}`, atMost)
}

export async function settledItems(): Promise<void> {
  for (const [items, rounds] of [
    [128, 10_000_000],
    [20_000, 50_000],
    [2_000_000, 500],
    [100_000_000, 1],
  ] as const) {
    await withContext(TWO_SLOTS, (plain) =>
      withContext(TWO_SLOTS, (settling) =>
        compare(
          `mapSettled with a time limit over ${items} items of ${rounds} steps`,
          ['× map', 1.1],
          () =>
            timed(() =>
              plain
                .range(0, items)
                .map((x) => x + crunch(rounds))
                .sum(),
            ),
          () =>
            timed(() =>
              settling
                .range(0, items)
                .mapSettled((x) => x + crunch(rounds), { timeoutMs: 60_000 })
                .map((each) => (each.status === 'fulfilled' ? each.value : 0))
                .sum(),
            ),
        ),
      ),
    )
  }
}

/** Tasks wait rather than compute, so that each slot stands for a core. Each run has a new context and a new folder. */
export async function resuming(): Promise<void> {
  const job = (sc: Context, tasks: number): Promise<unknown> =>
    sc
      .range(0, tasks, 1, tasks)
      .map((x) => new Promise((resolve) => setTimeout(resolve, 100, `${x}`.repeat(300))))
      .collect()
  for (const slots of [2, 32]) {
    const run = (resume?: string): Promise<number> =>
      timed(() => withContext({ peers: 1, slots, resume }, (sc) => job(sc, 30 * slots)))
    await compare(
      `resume, with tasks of 100 ms on ${slots} slots`,
      ['× without', 1.05],
      () => run(),
      () => run(mkdtempSync(join(scratchFolder(), 'resume-'))),
    )
  }
}

export async function checkpoints(): Promise<void> {
  const { coordinator, joinLink, url } = await startCoordinator()
  const peer = startCli('peer', joinLink, '--slots', '2')
  const sc = await createContext({ url, progress: false })
  const readings: Record<string, number>[] = []
  let state: Dataset<[number, Float64Array]> = sc.range(0, 16, 1, 2).map((key) => [key, new Float64Array(512)])
  for (let round = 1; round <= CHECKPOINTS; round++) {
    state = state
      .map(([key, weights]): [number, Float64Array] => [(key + 1) % 16, weights.map((weight) => weight + round)])
      .reduceByKey((left) => left)
      .checkpoint()
    await state.count()
    if (round % 100 !== 0) continue
    globalThis.gc?.()
    readings.push({
      "the driver's heap": process.memoryUsage().heapUsed,
      "the coordinator's memory": memoryBytesOf(coordinator.pid, 'VmRSS'),
      'the memory of the peer with its sandbox': [peer.pid, ...childrenOf(peer.pid)].reduce(
        (sum, pid) => sum + memoryBytesOf(pid, 'VmRSS'),
        0,
      ),
    })
  }
  assert.equal((await state.values().first())[0], (CHECKPOINTS * (CHECKPOINTS + 1)) / 2)
  for (const what of Object.keys(readings[0] ?? {})) {
    const bytesIn = (from: number, to: number): number =>
      median(readings.slice(from, to).map((each) => each[what] as number))
    const [early, late] = [bytesIn(10, 20), bytesIn(90, 100)]
    report(
      `${what} in rounds 9,000 to 10,000`,
      late / early,
      '× rounds 1,000 to 2,000',
      `${formatBytes(late)} against ${formatBytes(early)}`,
      LEVEL,
    )
  }
  await sc.stop()
  for (const child of [peer, coordinator]) await child.stop()
}
