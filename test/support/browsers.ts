import assert from 'node:assert/strict'
import { after, test } from 'node:test'
import { createContext } from 'emberswarm'
import { launchChromium } from './chromium.js'
import { moveIntoLab } from './isolation.js'
import { needsLabWith } from './needs.js'
import { cli, eventually, freePort, linksOf } from './processes.js'

/**
 * A coordinator at a plain http address in a namespace, with a driver and Chromium.
 * Where this machine lacks what the lab needs, registers a skipped test and resolves to nothing.
 */
export async function browserLab(...programs) {
  const { skip } = needsLabWith('chromium', ...programs)
  if (skip) return void test('browser tests', { skip }, () => {})
  const address = await moveIntoLab()
  const args = ['coordinator', '--host', address, '--port', String(await freePort()), '--name', 'Test <i>cluster</i>']
  let coordinator = cli(args)
  const [links, browser] = await Promise.all([linksOf(coordinator), launchChromium()])
  const sc = await createContext({ url: links.url, token: links.token, speculation: false })
  after(() => Promise.all([sc.stop(), browser.close(), coordinator.stop()]))
  const status = async () =>
    (await fetch(`${links.url}/status`, { headers: { authorization: `Bearer ${links.token}` } })).json()
  const until = (condition) =>
    eventually(
      async () => condition(await status()),
      () => String(condition),
    )

  /** Opens a page that closes with the test. The test fails if the page has thrown. */
  async function open(t, url, options = {}) {
    const page = await (await browser.newContext(options)).newPage()
    const errors = []
    page.on('pageerror', (error) => errors.push(error.message))
    t.after(async () => {
      await page.context().close()
      assert.deepEqual(errors, [])
    })
    if (options.script) await page.addInitScript(options.script)
    await page.goto(url)
    return page
  }

  async function join(t, name, options = {}) {
    const page = await open(t, links.joinLink, options)
    t.after(() => until(({ peers }) => !peers.some((peer) => peer.name === name)))
    await page.getByLabel('Name of this device').fill(name)
    await page.getByLabel('Cores to use').fill('1')
    await options.prepare?.(page)
    await page.getByRole('button', { name: 'Start' }).click()
    return { page, id: await until(({ peers }) => peers.find((peer) => peer.name === name)?.id) }
  }

  async function restartCoordinator() {
    coordinator.signal('SIGKILL')
    await coordinator.ended()
    coordinator = cli(args)
    await linksOf(coordinator)
  }

  return { ...links, address, sc, status, until, open, join, restartCoordinator }
}
