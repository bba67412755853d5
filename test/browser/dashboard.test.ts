import assert from 'node:assert/strict'
import { randomFillSync } from 'node:crypto'
import { test } from 'node:test'
import { createContext, taskContext } from 'emberswarm'
import { browserLab } from '../support/browsers.js'
import { forever, pause } from '../support/clusters.js'
import { cli, startPeer, succeeds } from '../support/processes.js'

const lab = await browserLab()
const labTest = lab ? test : () => {}
const { sc, open, until } = lab ?? {}

const HOSTILE = '<img src=x onerror=alert(1)>\x1b[2J'
const panel = (page, title) => page.locator('section', { has: page.getByRole('heading', { name: title, exact: true }) })

labTest('it opens only with the driver token, and its empty states say what to do', async (t) => {
  const stranger = await open(t, `${lab.url}/#${lab.joinLink.split('#')[1]}`)
  await stranger.getByText('That is not this coordinator’s driver token.').waitFor()
  const page = await open(t, sc.dashboardLink)
  await page.getByText('Nobody has joined yet').waitFor()
  await page.getByRole('link', { name: lab.joinLink }).waitFor()
  await page.getByRole('img', { name: 'QR code of the join link' }).waitFor()
  assert.equal(page.url(), `${lab.url}/`)
})

labTest(
  "its figures are the driver's, in the page, the terminal and the metrics, and strangers' text stays text",
  async (t) => {
    await Promise.all([HOSTILE, 'plain'].map((name) => startPeer(t, lab.joinLink, ['--name', name])))
    const page = await open(t, sc.dashboardLink)
    const [rows, notes, hidden] = [sc.longAccumulator('rows'), sc.collectionAccumulator(HOSTILE), sc.longAccumulator()]
    const shared = sc.broadcast(randomFillSync(new Uint8Array(2 << 20)))
    await sc.range(0, 6).foreach((x) => {
      if (x === 2 && taskContext().attempt === 0) throw new Error(HOSTILE)
      rows.add(1000 + x)
      notes.add(HOSTILE)
      hidden.add(shared.value.length)
      return pause(50)
    })
    const [jobs, accumulators] = [panel(page, 'Jobs'), panel(page, 'Accumulators')]
    await jobs.getByText('6 / 6 tasks · 1 retried').waitFor()
    await accumulators.getByText(rows.value.toLocaleString('en-US')).waitFor()
    assert.equal(await accumulators.getByRole('listitem').count(), 2)
    await accumulators.getByRole('button', { name: 'rows' }).press('Enter')
    await accumulators.getByRole('cell', { name: '1,005' }).waitFor()
    assert.equal(await accumulators.locator('tbody tr').count(), 6)
    const { bytesFromPeers, bytesFromCoordinator } = await shared.stats()
    await panel(page, 'Swarm')
      .getByText(`${Math.round((100 * bytesFromPeers) / (bytesFromPeers + bytesFromCoordinator))}%`)
      .waitFor()
    for (const title of ['Jobs', 'Accumulators', 'Peers'])
      assert.match(await panel(page, title).innerText(), /<img src=x/)
    assert.equal(await page.locator('main img').count(), 0)

    const { stdout } = await succeeds(cli(['status'], { env: lab.env }))
    assert.match(stdout, /succeeded .* foreach +6\/6 +0 +1 [\s\S]*rows +6015\n/)
    assert.ok(stdout.includes('<img src=x') && !stdout.includes('\x1b'))
    const metrics = await (
      await fetch(`${lab.url}/metrics`, { headers: { authorization: `Bearer ${lab.token}` } })
    ).text()
    assert.match(metrics, /^emberswarm_accumulator_value\{.*name="rows"\} 6015$/m)
    assert.match(metrics, /^emberswarm_attempts_total\{fate="committed"\} 6$/m)
  },
)

labTest('it shows a running value, and cancels a job, which then changes nothing', async (t) => {
  await startPeer(t, lab.joinLink)
  const page = await open(t, sc.dashboardLink)
  const seen = sc.longAccumulator('seen')
  const rejected = assert.rejects(
    sc.range(0, 3).foreach((x) => seen.add(111) ?? (x === 2 && forever())),
    { code: 'cancelled' },
  )
  await panel(page, 'Accumulators').getByText('222').waitFor()
  await page.getByRole('button', { name: /^Cancel job/ }).click()
  await rejected
  await until(({ jobs, accumulators }) => jobs[0].state === 'cancelled' && accumulators.at(-1).number === 0)
  assert.equal(seen.value, 0)
})

labTest('an embedded cluster has one too, and it fits a phone', async (t) => {
  const embedded = await createContext()
  t.after(() => embedded.stop())
  await embedded.range(0, 7).count()
  const page = await open(t, embedded.dashboardLink, { viewport: { width: 360, height: 700 } })
  await page.getByText('7 / 7 tasks').waitFor()
  assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 360)
})

labTest('it shows what a difference has saved, and a vector in brief', async (t) => {
  await startPeer(t, lab.joinLink)
  const page = await open(t, sc.dashboardLink)
  const total = sc.vectorAccumulator(10_000, 'gradient')
  const bytes = randomFillSync(new Uint8Array(3 << 20))
  const base = sc.broadcast(bytes)
  await sc.range(0, 1).foreach(() => total.addAt(1, base.value.length / (1 << 20)))
  const next = sc.broadcast(bytes.fill(7, 0, 100), { base })
  await base.destroy()
  await sc.range(0, 1).foreach(() => total.addAt(9999, next.value[0] - 3))
  await panel(page, 'Swarm')
    .getByText(/Peers with its base got a difference of \d+ B, which saved 3 MiB\./)
    .waitFor()
  await panel(page, 'Accumulators').getByText('norm 5, length 10000: [0, 3, 0, 0, …]').waitFor()
})
