import type { Browser } from 'playwright-core'
import { installSystemPackages } from '../../scripts/system-packages.js'
import { launchChromium } from '../../test/support/chromium.js'
import { countOnLightPeers, withLightPeers } from '../scale/suite.js'
import { startCoordinator, withContext } from '../support/clusters.js'
import { medianTime, milliseconds, report, seconds } from '../support/report.js'
import { crunch } from '../support/work.js'

/** A pause that people notice. */
const NOTICEABLE_MS = 100

async function withChromium(use: (browser: Browser) => Promise<void>): Promise<void> {
  installSystemPackages({ chromium: 'command -v chromium' })
  const browser = await launchChromium()
  try {
    await use(browser)
  } finally {
    await browser.close()
  }
}

export function browserTask(): Promise<void> {
  const rounds = 1_000_000_000
  return withChromium(async (browser) => {
    const { coordinator, joinLink, url } = await startCoordinator()
    const [bare, tab] = [await browser.newPage(), await browser.newPage()]
    const source = JSON.stringify(`const crunch = ${crunch}; onmessage = ({ data }) => postMessage(crunch(data))`)
    await bare.evaluate(`window.worker = new Worker(URL.createObjectURL(new Blob([${source}])))`)
    const bareMs = await medianTime(5, () =>
      bare.evaluate(`new Promise((done) => { worker.onmessage = () => done(); worker.postMessage(${rounds}) })`),
    )
    await tab.goto(joinLink)
    await tab.getByRole('button', { name: 'Start' }).click()
    const ms = await withContext({ url }, async (sc) => {
      await sc.waitForPeers(1)
      return medianTime(5, () => sc.parallelize([rounds]).map(crunch).collect())
    })
    await coordinator.stop()
    report(
      'a CPU-bound task in a tab',
      ms / bareMs,
      '× a bare Web Worker',
      `${seconds(ms)} against ${seconds(bareMs)}`,
      1.1,
    )
  })
}

export function dashboard(): Promise<void> {
  return withChromium((browser) =>
    withLightPeers(500, async (sc) => {
      const page = await browser.newPage()
      await page.goto(sc.dashboardLink)
      await page.getByText('And 400 more').waitFor()
      const devTools = await page.context().newCDPSession(page)
      await devTools.send('Performance.enable', { timeDomain: 'threadTicks' })
      const busyMs = async (): Promise<number> =>
        1000 *
        ((await devTools.send('Performance.getMetrics')).metrics.find(({ name }) => name === 'TaskDuration')?.value ??
          Number.NaN)
      let refreshes = 0
      page.on('response', (response) => {
        if (response.url().endsWith('/status')) refreshes++
      })
      const beforeMs = await busyMs()
      await countOnLightPeers(sc)
      await page.getByText('100,000 / 100,000 tasks').waitFor()
      const ms = ((await busyMs()) - beforeMs) / refreshes
      report(
        "the dashboard's CPU for each refresh, with 500 peers and 100,000 tasks",
        ms / NOTICEABLE_MS,
        `× ${NOTICEABLE_MS} ms`,
        `${milliseconds(ms)}, over ${refreshes} refreshes`,
        1,
      )
    }),
  )
}
