import assert from 'node:assert/strict'
import { randomFillSync } from 'node:crypto'
import { test } from 'node:test'
import { gzipSync } from 'node:zlib'
import { taskContext } from 'emberswarm'
import { browserLab } from '../support/browsers.js'
import { afterStep, weightsOf } from '../support/changed-values.js'
import { captureStderr, forever, pause } from '../support/clusters.js'
import { ADDER } from '../support/engine-programs.js'
import { alongTree, gradientOf, plus } from '../support/merge-trees.js'
import { openFirefox, pressStart } from '../support/other-browsers.js'
import { listening, startPeer } from '../support/processes.js'
import { SEALED_ATTEMPTS } from '../support/sealed-attempts.js'

const lab = await browserLab('firefox-esr')
const labTest = lab ? test : () => {}
const { sc, join, open, status, until } = lab ?? {}

const onEachPeer = (count, fn) =>
  sc
    .range(0, count)
    .map(async () => (await pause(200)) ?? [taskContext().peer, await fn()])
    .collectAsMap()

labTest('nothing runs before Start, and the page says what joining means in under 150 KiB', async (t) => {
  const page = await open(t, lab.joinLink)
  await page.getByRole('button', { name: 'Start' }).waitFor()
  assert.match(
    await page.innerText('main'),
    /Lend this device to Test <i>cluster<\/i>[\s\S]*Other volunteers see your IP address/,
  )
  assert.deepEqual(
    [await page.evaluate('isSecureContext'), page.frames().length, (await status()).peers],
    [false, 1, []],
  )
  await page.keyboard.press('Tab')
  await page.keyboard.press('Enter')
  assert.equal(await sc.range(0, 10).sum(), 45)
  const loaded = await page.evaluate(
    'performance.getEntries().filter((entry) => entry.encodedBodySize).map((entry) => entry.name)',
  )
  let bytes = 0
  for (const url of new Set([...loaded, `${lab.url}/sandbox`, `${lab.url}/timer.js`])) {
    assert.ok(url.startsWith(lab.url), url)
    bytes += gzipSync(Buffer.from(await (await fetch(url)).arrayBuffer())).length
  }
  t.diagnostic(`${bytes} bytes gzipped`)
  assert.ok(bytes > 50_000 && bytes < 150 * 1024)
  await page.getByRole('button', { name: 'Leave' }).click()
  await until(({ peers }) => peers.length === 0)
})

labTest('tabs alone run a job, and pass its broadcast and its shuffle to each other', async (t) => {
  const tabs = await Promise.all(['one', 'two', 'three'].map((name) => join(t, name)))
  const shared = sc.broadcast(randomFillSync(new Uint8Array(4 << 20)))
  const lengths = await onEachPeer(3, () => shared.value.length)
  assert.deepEqual(lengths, new Map(tabs.map(({ id }) => [id, 4 << 20])))
  const { bytesFromPeers, bytesFromCoordinator } = await shared.stats()
  assert.ok(
    bytesFromPeers > bytesFromCoordinator,
    `${bytesFromPeers} from tabs, ${bytesFromCoordinator} from the coordinator`,
  )
  const texts = sc
    .range(0, 6)
    .flatMap((x) => pause(100).then(() => [0, 1, 2].map((key) => [key, String(x).repeat(20_000)])))
  assert.equal(
    await texts
      .groupByKey(3)
      .values()
      .map((all) => all.join('').length)
      .sum(),
    360_000,
  )
  await tabs[0].page
    .getByText(/^[\d.]+ MiB$/)
    .first()
    .waitFor()
})

labTest('a tab and a Node peer relay both ways, and a task sees the same on each', async (t) => {
  await Promise.all([join(t, 'tab', { timezoneId: 'Asia/Tokyo' }), startPeer(t, lab.joinLink)])
  const shared = sc.broadcast({
    noise: randomFillSync(new Uint8Array(4 << 20)),
    wasm: ADDER,
    text: 'compressible '.repeat(100_000),
  })
  const views = await onEachPeer(2, async () => {
    const { instance } = await WebAssembly.instantiate(shared.value.wasm)
    return [
      instance.exports.add(2, 3),
      shared.value.text.length,
      new Date(0).getHours(),
      new Date(2020, 0, 1).getTime(),
      btoa(new TextDecoder().decode(Uint8Array.of(104))),
    ]
  })
  assert.deepEqual([...views.values()], new Array(2).fill([5, 1_300_000, 0, Date.UTC(2020, 0, 1), 'aA==']))
  await until(({ peers }) => peers.every(({ bytesFromPeers, bytesToPeers }) => bytesFromPeers > 0 && bytesToPeers > 0))
})

labTest('a tab rebuilds weights from a difference, and merges with a Node peer to the bits of the tree', async (t) => {
  await Promise.all([join(t, 'tab'), startPeer(t, lab.joinLink)])
  const before = weightsOf(300_000)
  const after = afterStep(before, 1e-3)
  const base = sc.broadcast(before)
  for (const value of (await onEachPeer(2, () => base.value)).values()) assert.deepEqual(value, before)
  const next = sc.broadcast(after, { base })
  for (const value of (await onEachPeer(2, () => next.value)).values()) assert.deepEqual(value, after)
  const { bytes, differenceBytes, bytesSaved } = await next.stats()
  assert.equal(bytesSaved, 2 * (bytes - differenceBytes))

  const total = sc.vectorAccumulator(50_000)
  const gradients = sc.range(0, 11, 1, 11).map((index) => gradientOf(index, total.length))
  const reduced = await gradients.map((gradient) => total.add(gradient) ?? gradient).treeReduce(plus)
  const sum = alongTree(
    Array.from({ length: 11 }, (_, index) => gradientOf(index, total.length)),
    plus,
  )
  assert.deepEqual([total.value, reduced], [sum, sum])
})

labTest('a tab that closes in mid-task says goodbye, and the accumulators are exact', async (t) => {
  const [{ page, id }] = await Promise.all([join(t, 'leaver'), join(t, 'stayer')])
  const sum = sc.longAccumulator()
  const job = sc.range(1, 11).foreach((x) => sum.add(x) ?? (taskContext().peer === id && forever()))
  await until(({ peers }) => peers.find((peer) => peer.id === id).running)
  await page.close({ runBeforeUnload: true })
  await job
  assert.deepEqual([sum.value, sum.count], [55, 10])
})

labTest('a task reaches no network, storage or page, and one that hangs costs only its worker', async (t) => {
  const { page, id } = await join(t, 'sandboxed')
  let connections = 0
  const { server, port } = await listening((socket) => ++connections && socket.destroy())
  t.after(() => server.close())
  const names =
    'XMLHttpRequest WebSocket importScripts indexedDB caches localStorage document postMessage Worker'.split(' ')
  assert.deepEqual(
    await sc
      .parallelize(names, 1)
      .filter((name) => name in globalThis)
      .collect(),
    [],
  )
  const url = `http://127.0.0.1:${port}/x.js`
  await assert.rejects(
    sc.range(0, 1).foreach(() => new Function('url', 'return import(url)')(url)),
    { code: 'task-failed' },
  )
  await assert.rejects(
    sc.range(0, 1).foreach(() => fetch(url)),
    /tasks have no network/,
  )
  assert.deepEqual(
    await sc
      .range(0, 1)
      .map(() => [typeof navigator.storage, typeof navigator.sendBeacon])
      .first(),
    ['undefined', 'undefined'],
  )
  // Hiding names is not what keeps a task in: the frame itself can do no more.
  const frame = page.frames()[1]
  for (const attempt of [`fetch('${url}')`, 'localStorage.length', 'indexedDB.open("x")', 'parent.location.hash']) {
    await assert.rejects(frame.evaluate(attempt), /Failed to fetch|SecurityError/, attempt)
  }
  assert.equal(connections, 0)

  const cancelling = new AbortController()
  const spin = () => {
    for (;;);
  }
  const hung = assert.rejects(sc.range(0, 1).foreach(spin, { signal: cancelling.signal }), { name: 'AbortError' })
  await page.getByText('1 of 1 cores busy').waitFor()
  cancelling.abort()
  await hung
  assert.deepEqual([...(await onEachPeer(1, () => 1)).keys()], [id])
})

labTest('attempts are sealed in a tab too', async (t) => {
  await join(t, 'sealed')
  for (const [name, check] of Object.entries(SEALED_ATTEMPTS)) await t.test(name, (part) => check(sc, part))
})

labTest('a volunteer can pause, and pause on battery, and the tab rejoins after a sleep or a restart', async (t) => {
  captureStderr(t)
  const script =
    'window.battery = Object.assign(new EventTarget(), { charging: true }); navigator.getBattery = async () => battery'
  const { page } = await join(t, 'laptop', {
    script,
    prepare: (form) => form.getByLabel('Pause while on battery').check(),
  })
  const devTools = await page.context().newCDPSession(page)
  const plug = (charging) =>
    page.evaluate(`battery.charging = ${charging}; battery.dispatchEvent(new Event('chargingchange'))`)
  const press = (name) => page.getByRole('button', { name }).click()
  const lifecycle = (event) =>
    devTools.send('Runtime.evaluate', { expression: `document.dispatchEvent(new Event('${event}'))` })
  for (const [leave, comeBack] of [
    [() => press('Pause'), () => press('Resume')],
    [() => plug(false), () => plug(true)],
    [() => lifecycle('freeze'), () => lifecycle('resume')],
  ]) {
    await leave()
    await until(({ peers }) => peers.length === 0)
    await comeBack()
    assert.equal(await sc.range(0, 3).count(), 3)
  }
  await lab.restartCoordinator()
  assert.equal(await sc.range(0, 3).count(), 3)
  await page.getByText('12', { exact: true }).waitFor()
})

labTest("a tab goes on working when its page's timers stop, as a hidden one's do", async (t) => {
  const { page } = await join(t, 'hidden')
  await page.evaluate('window.setTimeout = window.setInterval = window.requestAnimationFrame = () => 0')
  assert.equal(
    await sc
      .range(0, 20)
      .map((x) => pause(10).then(() => x))
      .sum(),
    190,
  )
})

labTest('a bad link and an old browser get a plain explanation', async (t) => {
  for (const [url, script, text] of [
    [`${lab.url}/join`, '', 'This link is not complete'],
    [`${lab.url}/join#wrong`, '', 'This link does not work'],
    [lab.joinLink, 'delete window.DecompressionStream', 'This browser is too old'],
  ]) {
    await (await open(t, url, { script })).getByRole('heading', { name: text }).waitFor()
  }
})

labTest('a tab whose browser allows no workers says so and leaves, and no task is blamed', async (t) => {
  captureStderr(t)
  const forbidWorkers = async (route) => {
    const response = await route.fetch()
    const policy = response.headers()['content-security-policy'].replace('worker-src blob:', "worker-src 'none'")
    await route.fulfill({ response, headers: { ...response.headers(), 'content-security-policy': policy } })
  }
  const { page } = await join(t, 'locked', { prepare: (form) => form.route('**/sandbox', forbidWorkers) })
  const sum = sc.range(0, 4, 1, 1).sum()
  await page.getByText(/cannot run tasks, since its sandbox does not start/).waitFor()
  await join(t, 'fit')
  assert.equal(await sum, 6)
  assert.equal((await status()).jobs[0].stages[0].lastError, undefined)
})

labTest('Firefox joins, trades blocks with a Node peer, and runs a job', async (t) => {
  await Promise.all([openFirefox(t, lab.joinLink).then(pressStart), startPeer(t, lab.joinLink)])
  const slots = await until(({ peers }) => peers.length === 2 && peers[0].slots + peers[1].slots)
  const [shared, calls] = [
    sc.broadcast({ noise: randomFillSync(new Uint8Array(2 << 20)), wasm: ADDER }),
    sc.longAccumulator(),
  ]
  const sums = await onEachPeer(
    slots,
    async () => calls.add(1) ?? (await WebAssembly.instantiate(shared.value.wasm)).instance.exports.add(2, 3),
  )
  assert.deepEqual([[...sums.values()], calls.value], [[5, 5], slots])
  assert.ok((await shared.stats()).bytesFromPeers > 0)
})
