import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { indicesBelow } from '../../base/collections.js'
import { formatBytes } from '../../base/text.js'
import { KIB, MIB } from '../../base/units.js'
import { generateLog } from '../../examples/support/generate-log.js'
import { Child, CLI } from '../support/children.js'
import { childrenOf, memoryBytesOf, scratchFolder, startCli, startCoordinator } from '../support/clusters.js'
import { writeFile } from '../support/files.js'
import { report, seconds, timed } from '../support/report.js'

/** 5 GiB each. */
const FOLDERS: [files: number, fileBytes: number][] = [
  [20_000, 269 * KIB],
  [320, 16 * MIB],
]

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
