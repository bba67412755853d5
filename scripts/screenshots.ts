/**
 * `npx tsx scripts/screenshots.ts FOLDER` photographs the join page and the dashboard during a real job,
 * and after a ban and a failure.
 * The script needs root and Chromium.
 */
import { randomFillSync } from 'node:crypto'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createContext, taskContext } from 'emberswarm'
import type { Page } from 'playwright-core'
import { MIB } from '../base/units.js'
import { startCli } from '../bench/support/clusters.js'
import { askCoordinator } from '../cluster/api-client.js'
import { parseAddress } from '../protocol/address.js'
import { Status } from '../protocol/status.js'
import { launchChromium } from '../test/support/chromium.js'
import { moveIntoLab } from '../test/support/isolation.js'

const SIZES = { desktop: { width: 1280, height: 900 }, phone: { width: 390, height: 800 } }

const address = await moveIntoLab()
const folder = resolve(process.argv[2] ?? '.')
const coordinator = startCli('coordinator', '--host', address, '--name', 'Render night')
const [joinLink, dashboardLink] = [await coordinator.hear('Join link:'), await coordinator.hear('Dashboard:')]
const browser = await launchChromium()

async function open(url: string): Promise<Page> {
  const page = await browser.newPage({ viewport: SIZES.desktop })
  await page.goto(url)
  await page.locator('.card').first().waitFor()
  return page
}

async function photograph(page: Page, name: string): Promise<void> {
  for (const [size, viewport] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport)
    for (const colorScheme of ['light', 'dark'] as const) {
      await page.emulateMedia({ colorScheme })
      await sleep(size === 'desktop' && colorScheme === 'light' ? 0 : 800)
      await page.screenshot({ path: join(folder, `${name}-${size}-${colorScheme}.png`), fullPage: true })
    }
  }
  await page.setViewportSize(SIZES.desktop)
  await page.emulateMedia({ colorScheme: 'light' })
}

const [dashboard, tab] = [await open(dashboardLink), await open(joinLink)]
await photograph(dashboard, 'empty')
await photograph(tab, 'join')
await tab.getByLabel('Name of this device').fill('laptop')
await tab.getByRole('button', { name: 'Start' }).click()
const peers = ['desk', 'lab-1', 'lab-2', 'lab-3', 'nas'].map((name) =>
  startCli('peer', joinLink, '--name', name, '--slots', '2', '--max-upload', '400KiB'),
)

const sc = await createContext({ url: dashboardLink, appName: 'render.ts' })
await sc.waitForPeers(1 + peers.length)
const [rays, seconds] = [sc.longAccumulator('rays traced'), sc.doubleAccumulator('seconds of film')]
async function render(frames: number, sceneBytes: number): Promise<void> {
  const scene = sc.broadcast(randomFillSync(new Uint8Array(sceneBytes)))
  const traced = sc.range(0, frames, 1, frames).map(async (frame) => {
    await new Promise((done) => setTimeout(done, 500 + 3 * (scene.value[frame] ?? 0)))
    rays.add(2_073_600)
    seconds.add(0.125)
    return [frame % 8, 1] as [number, number]
  })
  await traced.reduceByKey((left, right) => left + right, 8).collect()
}
setTimeout(() => void peers[3]?.stop('SIGKILL'), 8000)
await render(120, MIB)
render(240, 2 * MIB).catch(() => {})
await sleep(9000)
await photograph(dashboard, 'dashboard')
await photograph(tab, 'working')

await sc.stop()
const checking = await createContext({ url: dashboardLink, appName: 'check.ts', verify: 2, maxFailures: 2 })
const { base, token = '' } = parseAddress(dashboardLink)
const status = await askCoordinator({ base, driverToken: token }, 'GET /status', Status)
const liarId = status.peers.find(({ name }) => name === 'nas')?.id
await checking
  .range(0, 40)
  .map((frame) => (taskContext().peer === liarId ? -1 : frame))
  .collect()
const fail = (frame: number): never => {
  throw new RangeError(`Frame ${frame} has no camera`)
}
await checking
  .range(0, 4)
  .foreach(fail)
  .catch(() => {})
await sleep(2000)
await photograph(dashboard, 'trouble')
await browser.close()
process.exit(0)
