import assert from 'node:assert/strict'
import { test } from 'node:test'
import { taskContext } from 'emberswarm'
import { captureStderr, forever, ownCluster, pause, sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

const shared = await sharedCluster({ peers: 2 })
const NO_RACES = { speculation: false }
/** Too large for the coordinator to keep a copy by itself. */
const bulky = (seed) => String(seed).repeat(40_000)

test('an uncached step counts in every action, and work before a cache or shuffle once', async () => {
  const { sc } = shared
  for (const [finish, expected] of [
    [(data) => data, [4, 8]],
    [(data) => data.cache(), [4, 4]],
    [(data) => data.distinct(), [4, 4]],
    [(data) => data.coalesce(1), [4, 8]],
    [(data) => data.zipWithIndex(), [4, 8]],
    [(data) => data.sortBy((x) => x), [4, 4]],
  ]) {
    const seen = sc.longAccumulator()
    const data = finish(sc.range(1, 5).map((x) => seen.add(1) ?? x))
    const values = []
    for (const _ of expected) values.push((await data.count()) && seen.value)
    assert.deepEqual(values, expected, String(finish))
  }
})

test('actions that run together share a cache, and one that is cancelled takes nothing from the other', async () => {
  const { sc, cluster } = shared
  const seen = sc.longAccumulator()
  const data = sc
    .range(0, 6)
    .map((x) => pause(100).then(() => seen.add(1) ?? x))
    .cache()
  const cancelling = new AbortController()
  const cancelled = assert.rejects(data.foreach(forever, { signal: cancelling.signal }), { name: 'AbortError' })
  const sums = Promise.all([data.sum(), data.sum()])
  await cluster.until((status) => status.stages.some(({ name, committed }) => name === 'cache' && committed > 0))
  cancelling.abort()
  await cancelled
  assert.deepEqual([await sums, seen.value], [[15, 15], 6])
})

test('take computes and counts only the cached partitions that it needs, and a failed action none', async () => {
  const { sc } = shared
  const seen = sc.longAccumulator()
  const data = sc
    .range(0, 40, 1, 4)
    .map((x) => seen.add(1) ?? x)
    .cache()
  await data.take(1)
  assert.equal(seen.value, 10)
  await assert.rejects(
    data.foreach((x) => x === 39 && x.missing.member),
    { code: 'task-failed' },
  )
  assert.equal(seen.value, 10)
  await data.count()
  assert.equal(seen.value, 40)
})

test('a cache whose first action fails captures its variables anew', async () => {
  let divisor = 0n
  const data = shared.sc
    .parallelize([6n])
    .map((x) => x / divisor)
    .cache()
  await assert.rejects(data.collect(), /collect\(\) failed in partition 0 before cache\(\).*Division by zero/)
  divisor = 2n
  assert.deepEqual(await data.collect(), [3n])
})

test('only what left with a peer is computed again, and it adds nothing, even after its broadcast is destroyed', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 2 }, NO_RACES)
  const seen = sc.longAccumulator()
  const one = sc.broadcast(1)
  const data = sc
    .range(0, 8)
    .map((x) => pause(30).then(() => seen.add(one.value) ?? [taskContext().peer, new Uint8Array(3_000_000).fill(x)]))
    .cache()
  const homes = await data.keys().collect()
  const readers = await data.map(() => taskContext().peer).collect()
  assert.deepEqual(readers, homes, 'tasks go to the peer that holds their input')
  await one.destroy(true)
  const [victim, survivor] = cluster.peers
  const lost = homes.filter((peer) => peer === victim.id).length
  await victim.kill()
  const before = (await cluster.until((status) => status.peers.length === 1 && status)).attempts.committed
  assert.deepEqual(await data.keys().collect(), new Array(8).fill(survivor.id))
  assert.deepEqual([lost > 0, seen.value, (await cluster.status()).attempts.committed - before], [true, 8, 8 + lost])
})

for (const kind of ['ws', 'webrtc']) {
  test(`a shuffle travels between peers over ${kind}, and not through the coordinator`, async (t) => {
    const { sc, cluster } = await ownCluster(t, { peers: 3, links: [kind] }, NO_RACES)
    const pairs = sc
      .range(0, 60, 1, 6)
      .mapPartitions((part) => pause(50).then(() => [...part].map((x) => [x % 12, bulky(x % 10)])))
    assert.equal(
      await pairs
        .groupByKey()
        .values()
        .map((texts) => texts.join('').length)
        .sum(),
      60 * 40_000,
    )
    const status = await cluster.until(
      (now) => now.peers.reduce((total, peer) => total + peer.bytesFromPeers, 0) > 800_000 && now,
    )
    assert.equal(status.blockBytesSent, 0)
  })
}

test('a shuffle finishes on peers that each live for less than the job takes', async (t) => {
  captureStderr(t)
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  const seen = sc.longAccumulator()
  let isDone = false
  const job = sc
    .range(0, 10)
    .map((x) => pause(150).then(() => seen.add(1) ?? [x % 2, bulky(x)]))
    .groupByKey(2)
    .mapValues((texts) => texts.length)
    .collectAsMap()
  job.finally(() => (isDone = true))
  let lives = 0
  for (; !isDone; lives++) {
    const [peer] = cluster.peers
    await cluster.until((status) => isDone || status.peers.find(({ id }) => id === peer.id)?.committed >= 4)
    await peer.kill()
    await cluster.addPeer()
  }
  assert.deepEqual(
    [await job, seen.value, lives > 3],
    [
      new Map([
        [0, 5],
        [1, 5],
      ]),
      10,
      true,
    ],
  )
})

test("a cache survives the coordinator's restart", async (t) => {
  captureStderr(t)
  const { sc, cluster } = await ownCluster(t, { peers: 1 })
  const data = sc
    .range(0, 4)
    .map((x) => [Math.random(), bulky(x)])
    .cache()
  const before = await data.keys().collect()
  await cluster.startCoordinator()
  assert.deepEqual(await data.keys().collect(), before)
})

test('peers drop outputs on unpersist, and when the program can no longer reach their dataset', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 })
  const cached = sc.range(0, 4).map(bulky).cache()
  await cached.count()
  await sc.range(0, 4).map(bulky).repartition(2).count()
  await sc.range(0, 4).map(bulky).coalesce(2).count()
  await eventually(async () => globalThis.gc() ?? (await cluster.status()).outputs === 4)
  cached.unpersist()
  await cluster.until((status) => status.outputs === 0 && status.peers[0].keptBytes === 0)
})

test('a task may change the cached rows and typed arrays that it reads, and no other task sees that', async (t) => {
  const { sc } = await ownCluster(t, { peers: 1, slots: 2 })
  const rows = sc
    .range(0, 4000, 1, 2)
    .map((id) => ({ id, tags: ['new'], weights: new Float64Array([id]) }))
    .cache()
  const spoil = (row) => {
    const seen = row.id + row.tags.length + row.weights[0]
    row.id = row.tags.push('old')
    new Uint8Array(row.weights.buffer).fill(7)
    return seen
  }
  const passes = await Promise.all([1, 2, 3, 4].map(() => rows.map(spoil).sum()))
  assert.deepEqual([...passes, await rows.map(spoil).sum()], new Array(5).fill(4000 * 4000))
})

test('collecting a cache gives its instances and shared objects, whether or not its bytes go on unopened', async () => {
  class Sale {
    constructor(readonly shop) {}
  }
  const sales = shared.sc
    .range(0, 3, 1, 4)
    .flatMap((id) => [{ id }].flatMap((shop) => [new Sale(shop), new Sale(shop)]))
    .cache()
  for (const data of [sales, sales.coalesce(1), sales.filter(() => true)]) {
    const all = await data.collect()
    assert.deepEqual(
      all,
      [0, 0, 1, 1, 2, 2].map((id) => new Sale({ id })),
    )
    assert.ok(all[0].shop === all[1].shop)
  }
  assert.deepEqual(await sales.take(1), [new Sale({ id: 0 })])
})
