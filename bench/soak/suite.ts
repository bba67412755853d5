import { randomFillSync } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Context } from 'emberswarm'
import { type Random, seededRandom } from '../../base/random.js'
import { formatBytes } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { RandomProgram } from '../../test/support/random-program.js'
import { childrenOf, memoryBytesOf, startCli, startCoordinator, withContext } from '../support/clusters.js'
import { median, report } from '../support/report.js'

const MINUTES = Number(process.env.SOAK_MINUTES ?? 15)
const MEAN_LIFE_MS = 10_000
const SAMPLE_MS = 1000

type Sample = { bytes: number; descriptors: number }

function sampleOf(pids: number[]): Sample {
  const sum = (figure: (pid: number) => number): number => pids.reduce((total, pid) => total + figure(pid), 0)
  return {
    bytes: sum((pid) => memoryBytesOf(pid, 'VmRSS')),
    descriptors: sum((pid) => readdirSync(`/proc/${pid}/fd`).length),
  }
}

const withChildren = (pid: number): number[] => [pid, ...childrenOf(pid)]

async function runJobs(sc: Context, seed: number): Promise<void> {
  await new RandomProgram(sc as unknown as ConstructorParameters<typeof RandomProgram>[0], seed).run()
  const shared = sc.broadcast(randomFillSync(new Uint8Array(MIB)))
  const wait = (): Promise<number> => new Promise((resolve) => setTimeout(resolve, 20, shared.value.length))
  if ((await sc.range(0, 8).map(wait).sum()) !== 8 * MIB) throw new Error('A sum is wrong.')
}

async function liveAndDie(joinLink: string, random: Random, isOver: () => boolean): Promise<number> {
  let kills = 0
  for (; !isOver(); kills++) {
    const peer = startCli('peer', joinLink, '--slots', '1')
    await sleep(2 * MEAN_LIFE_MS * random())
    await peer.stop('SIGKILL')
  }
  return kills
}

/** One peer stays throughout, and three come and go. Descriptors are handles and sockets alike. */
export async function soak(): Promise<void> {
  const { coordinator, joinLink, url } = await startCoordinator()
  const stayer = startCli('peer', joinLink, '--slots', '1')
  const endMs = performance.now() + MINUTES * 60_000
  const isOver = (): boolean => performance.now() > endMs
  const watched = {
    coordinator: () => [coordinator.pid],
    'lasting peer': () => withChildren(stayer.pid),
    driver: () => [process.pid],
  }
  const samples = Object.values(watched).map((): Sample[] => [])
  const sampler = setInterval(() => {
    for (const [index, pidsOf] of Object.values(watched).entries()) samples[index]?.push(sampleOf(pidsOf()))
  }, SAMPLE_MS)
  const lives = Promise.all([1, 2, 3].map((seed) => liveAndDie(joinLink, seededRandom(seed), isOver)))
  let programs = 0
  await withContext({ url }, async (sc) => {
    while (!isOver()) await runJobs(sc, ++programs)
  })
  clearInterval(sampler)
  const kills = (await lives).reduce((total, each) => total + each)
  for (const child of [stayer, coordinator]) await child.stop()
  for (const [index, role] of Object.keys(watched).entries()) {
    const all = samples[index] as Sample[]
    const inFifth = (fifth: number, key: keyof Sample): number =>
      median(all.slice((fifth * all.length) / 5, ((fifth + 1) * all.length) / 5).map((sample) => sample[key]))
    const [early, late] = [inFifth(1, 'bytes'), inFifth(4, 'bytes')]
    const detail = `${formatBytes(late)} against ${formatBytes(early)}; ${inFifth(4, 'descriptors')} descriptors against ${inFifth(1, 'descriptors')}; ${programs} programs, ${kills} kills`
    report(
      `the ${role}'s memory in the last fifth of ${MINUTES} minutes`,
      late / early,
      '× the second fifth',
      detail,
      1.1,
    )
  }
}
