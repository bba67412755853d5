/** The same programs run on one engine after another, each on a machine that is set to Swedish and to Tokyo's time. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join as joinPath } from 'node:path'
import { test } from 'node:test'
import { browserLab } from '../support/browsers.js'
import { tlsInFrontOf } from '../support/certificates.js'
import { ENGINE_PROGRAMS } from '../support/engine-programs.js'
import { injecting } from '../support/injections.js'
import { openFirefox, openWebKit, pressStart } from '../support/other-browsers.js'
import { CLI, folderWith, start } from '../support/processes.js'

const lab = await browserLab('firefox-esr', 'WebKitWebDriver', 'Xvfb', 'localedef', 'openssl')
const labTest = lab ? test : () => {}

function foreignEnvironment() {
  const LOCPATH = folderWith()
  execFileSync('localedef', ['-i', 'sv_SE', '-f', 'UTF-8', joinPath(LOCPATH, 'sv_SE.UTF-8')])
  return { LOCPATH, LANG: 'sv_SE.UTF-8', LC_ALL: 'sv_SE.UTF-8', LANGUAGE: 'sv', TZ: 'Asia/Tokyo' }
}
const FOREIGN = lab && foreignEnvironment()

async function nodePeer(t, { node = process.execPath, flags = [] } = {}) {
  const peer = start(node, [...flags, CLI, 'peer', lab.joinLink, '--slots', '1'], { env: FOREIGN })
  t.after(peer.stop)
  await peer.says(/Joined/)
}

/** As on Windows, where the system and not the environment tells the engine its language. */
const DEAF_TO_ENVIRONMENT = `
  const processes = require('node:child_process')
  const { fork } = processes
  processes.fork = (file, args, options) => fork(file, args, { ...options, env: { LC_ALL: 'sv_SE.UTF-8', TZ: 'Asia/Tokyo' } })`

async function startTab(evaluate) {
  assert.equal(await evaluate("(0.5).toLocaleString() + ' ' + new Date(0).getHours()"), '0,5 9')
  await pressStart(evaluate)
}

async function chromium(t, url) {
  const page = await lab.open(t, url, { locale: 'sv-SE', timezoneId: 'Asia/Tokyo', ignoreHTTPSErrors: true })
  assert.equal(await page.evaluate('isSecureContext'), url.startsWith('https:'))
  await startTab((expression) => page.evaluate(expression))
}

const ENGINES = {
  Node: (t) => nodePeer(t),
  'Node that keeps to its system': (t) => nodePeer(t, { flags: injecting(DEAF_TO_ENVIRONMENT) }),
  ...(process.env.OTHER_NODE && { 'another Node': (t) => nodePeer(t, { node: process.env.OTHER_NODE }) }),
  Chromium: (t) => chromium(t, lab.joinLink),
  'Chromium over HTTPS': async (t) => chromium(t, lab.joinLink.replace(lab.url, (await tlsInFrontOf(t, lab.url)).url)),
  Firefox: async (t) => startTab(await openFirefox(t, lab.joinLink, FOREIGN)),
  WebKitGTK: async (t) => startTab(await openWebKit(t, lab.joinLink, FOREIGN)),
}

const firstResults = new Map()

/** Another Node is compared with this one alone. */
const engines = Object.entries(ENGINES).filter(([engine]) => !process.env.OTHER_NODE || engine.includes('Node'))

for (const [engine, join] of engines) {
  labTest(engine, async (t) => {
    await lab.until(({ peers }) => peers.length === 0)
    await join(t)
    for (const [name, { known, run }] of Object.entries(ENGINE_PROGRAMS)) {
      await t.test(name, async () => {
        const result = await lab.sc.parallelize([0]).map(run).first()
        assert.deepEqual(result.slice(0, known.length), known)
        if (!firstResults.has(name)) firstResults.set(name, result)
        assert.deepEqual(result, firstResults.get(name))
      })
    }
    await t.test("an item's error holds nothing of its peer", async () => {
      const { reason } = await lab.sc
        .range(0, 1)
        .mapSettled(() => Promise.reject(new RangeError('bad')))
        .first()
      assert.deepEqual([Reflect.ownKeys(reason).sort(), reason.stack], [['message', 'stack'], 'RangeError: bad'])
    })
    await t.test('a failure names its source line', async () => {
      const line =
        1 +
        readFileSync(new URL(import.meta.url), 'utf8')
          .split('\n')
          .findIndex((text) => text.endsWith("Error('on purpose')"))
      const fail = () => {
        throw new Error('on purpose')
      }
      await assert.rejects(lab.sc.range(0, 1).foreach(fail), new RegExp(`on purpose[^]*engines\\.test\\.ts:${line}:`))
    })
  })
}
