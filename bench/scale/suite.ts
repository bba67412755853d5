import { fileURLToPath } from 'node:url'
import type { Context } from 'emberswarm'
import { indicesBelow } from '../../base/collections.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { formatBytes } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { joinPieces } from '../../task/pieces.js'
import { encodeValue } from '../../task/values/codec.js'
import { type Compute, SimulatedSandbox } from '../../test/simulator/sandbox.js'
import { World } from '../../test/simulator/world.js'
import { Child } from '../support/children.js'
import { cpuMsOf, memoryBytesOf, startCoordinator, withContext } from '../support/clusters.js'
import { report, reportAtLeast, seconds, timed } from '../support/report.js'

export const TASKS = 100_000

export async function withLightPeers<T>(
  count: number,
  use: (sc: Context, coordinatorPid: number) => Promise<T>,
): Promise<T> {
  const { coordinator, joinLink, url } = await startCoordinator()
  const peers = new Child([
    process.execPath,
    ['--import=tsx', fileURLToPath(new URL('light-peers.ts', import.meta.url)), joinLink, String(count)],
  ])
  try {
    return await withContext({ url }, async (sc) => {
      await sc.waitForPeers(count, { signal: AbortSignal.timeout(60_000) })
      return use(sc, coordinator.pid)
    })
  } finally {
    for (const child of [peers, coordinator]) await child.stop()
  }
}

export async function countOnLightPeers(sc: Context): Promise<void> {
  if ((await sc.range(0, TASKS, 1, TASKS).count()) !== TASKS) throw new Error('The count is wrong.')
}

export async function thousandPeers(): Promise<void> {
  const measure = (count: number): Promise<{ cpuMs: number; ms: number; bytes: number }> =>
    withLightPeers(count, async (sc, pid) => {
      const beforeMs = cpuMsOf(pid)
      const ms = await timed(() => countOnLightPeers(sc))
      return { ms, cpuMs: cpuMsOf(pid) - beforeMs, bytes: memoryBytesOf(pid, 'VmHWM') }
    })
  const [few, many] = [await measure(10), await measure(1000)]
  const [fewUs, manyUs] = [few, many].map(({ cpuMs }) => Math.round((1000 * cpuMs) / TASKS))
  report(
    "the coordinator's CPU for each task with 1,000 peers",
    many.cpuMs / few.cpuMs,
    '× that with 10',
    `${manyUs} µs against ${fewUs} µs; 100,000 tasks in ${seconds(many.ms)}`,
    2,
  )
  report('its peak memory', many.bytes / (500 * MIB), '× 500 MiB', formatBytes(many.bytes), 1)
}

/** The coordinator's uplink is modelled. Its processor is not. */
export async function tenThousandPeers(): Promise<void> {
  const [peers, tasks, taskMs] = [10_000, 200_000, 2000]
  const world = new World(1, { bytesPerMs: 12_500, delayMs: 1 }, nodeEnvironment.sha256)
  const result = joinPieces([encodeValue(1, 'the count')]).bytes
  const compute: Compute = () => ({
    durationMs: taskMs * (0.9 + 0.2 * world.random()),
    outcome: { kind: 'success', result },
  })
  for (const _ of indicesBelow(peers))
    world.addPeer({
      bytesPerMs: 1250,
      delayMs: 20,
      slots: 1,
      sandbox: (process) => new SimulatedSandbox(process, 1, compute),
    })
  const { context, connection } = world.addDriver()
  await world.runUntil(() => connection.capacity?.peers === peers, 60_000)
  const [startMs, sentBefore] = [world.timeline.nowMs, world.origin.sentBytes]
  let count = 0
  void context
    .range(0, tasks, 1, tasks)
    .count()
    .then((counted) => (count = counted))
  if (!(await world.runUntil(() => count === tasks, 600_000))) throw new Error('The simulated job does not finish.')
  const ms = world.timeline.nowMs - startMs
  const mbit = ((world.origin.sentBytes - sentBefore) * 8) / ms / 1000
  await context.stop()
  reportAtLeast(
    'simulated: 10,000 peers, 200,000 tasks of 2 s',
    (tasks * taskMs) / peers / ms,
    'of the time busy',
    `${seconds(ms)}; the coordinator sends ${mbit.toFixed(1)} Mbit/s`,
  )
}
