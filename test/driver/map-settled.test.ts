import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { captureStderr, ownCluster, pause, sharedCluster } from '../support/clusters.js'
import { cli, eventually, folderWith } from '../support/processes.js'
import { SETTLING_ITEMS } from '../support/settling-items.js'

const { sc } = await sharedCluster({ peers: 2 })

const rejectedIn = (settled) => settled.flatMap(({ item, status }) => (status === 'rejected' ? [item] : []))
const spin = (ms) => {
  for (const endMs = performance.now() + ms; performance.now() < endMs; );
}

for (const [name, program] of Object.entries(SETTLING_ITEMS)) test(name, () => program(sc))

test('each of several steps has its own limit, and the time of the steps around them counts for none', async () => {
  const settled = await sc
    .range(0, 200, 1, 1)
    .mapSettled((x) => spin(x === 150 ? 1e9 : 0), { timeoutMs: 300 })
    .map(({ item, status }) => spin(item === 100 ? 800 : 0) ?? `${item} ${status}`)
    .mapPartitions((items) => [...items])
    .mapSettled((text) => spin(text === '7 fulfilled' ? 1e9 : 0), { timeoutMs: 400 })
    .collect()
  assert.deepEqual(
    [rejectedIn(settled), settled[100].item, settled[150].item],
    [['7 fulfilled'], '100 fulfilled', '150 rejected'],
  )
})

test('many items that hang do not have the others computed over and over', async (t) => {
  const stderr = captureStderr(t)
  const work = (x) => (x === 0 ? console.log('first item') : spin(x % 2 ? 1e9 : 0))
  assert.equal(rejectedIn(await sc.range(0, 12, 1, 1).mapSettled(work, { timeoutMs: 200 }).collect()).length, 6)
  assert.ok(stderr().match(/first item/g).length <= 4, stderr())
})

test('an item that exhausts the memory is rejected, but a partition that is too large fails as a whole', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 0 }, { maxFailures: 2 })
  const peer = cli(['peer', cluster.joinLink, '--slots', '1', '--max-memory', '300MiB'])
  t.after(() => peer.stop())
  await sc.waitForPeers(1)
  const block = (x) => new Array(1e6).fill(x)
  const hoard = (x) => {
    for (const kept = []; x === 2; ) kept.push(block(x))
    return x
  }
  const settled = await sc.range(0, 4, 1, 1).mapSettled(hoard).collect()
  assert.deepEqual([rejectedIn(settled), settled[2].reason.code], [[2], 'item-crashed'])
  await assert.rejects(sc.range(0, 500, 1, 1).mapSettled(block).glom().count(), /It crashed its slot/)
})

test("without a limit of its own, an item has the task's", async (t) => {
  const { sc } = await ownCluster(t, { peers: 1 }, { taskTimeoutMs: 500 })
  const settled = await sc
    .range(0, 3, 1, 1)
    .mapSettled((x) => spin(x === 1 ? 1e9 : 0))
    .collect()
  assert.deepEqual(rejectedIn(settled), [1])
  assert.match(settled[1].reason.message, /taskTimeoutMs/)
})

test('peers that leave in the middle of an item reject none', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 })
  const stderr = captureStderr(t)
  const work = (x) => console.log('at item', x) ?? pause(x === 1 ? 1500 : 0)
  const settled = sc.range(0, 3, 1, 1).mapSettled(work, { timeoutMs: 60_000 }).collect()
  for (const times of [1, 2, 3]) {
    await eventually(() => stderr().match(/at item 1/g)?.length >= times)
    await cluster.peers[0].kill()
    await cluster.addPeer()
  }
  assert.deepEqual(rejectedIn(await settled), [])
})

test('with verify, two peers agree on the reasons', async (t) => {
  const { sc } = await ownCluster(t, { peers: 2 }, { verify: 2 })
  const work = (x) => (x === 0 ? JSON.parse('{') : spin(x === 1 ? 1e9 : 0))
  assert.deepEqual(rejectedIn(await sc.range(0, 3, 1, 1).mapSettled(work, { timeoutMs: 300 }).collect()), [0, 1])
})

test('work that an earlier item has left running fails the task, and rejects no good item', async (t) => {
  const { sc } = await ownCluster(t, { peers: 1 }, { maxFailures: 2 })
  const work = (x) => (x === 0 ? void setTimeout(() => spin(1e9), 20) : pause(40))
  await assert.rejects(
    sc.range(0, 3, 1, 1).mapSettled(work, { timeoutMs: 500 }).collect(),
    /Item 1 runs past the timeoutMs of mapSettled\(\), but not when it is tried by itself/,
  )
})

test('a saved reason keeps its name and message', async () => {
  const folder = join(folderWith(), 'saved')
  const fail = () => Promise.reject(Object.assign(new RangeError('too far'), { code: 7 }))
  await sc.range(0, 1).mapSettled(fail).saveAsJson(folder)
  assert.deepEqual((await sc.jsonFile(folder).first()).reason, { name: 'RangeError', message: 'too far', code: 7 })
})

test('a bad limit is refused', () => {
  assert.throws(() => sc.range(0, 1).mapSettled(String, { timeoutMs: 0 }), /timeoutMs must be a whole number/)
  assert.throws(() => sc.range(0, 1).mapSettled(String, { timeout: 1 }), /no option "timeout"/)
})
