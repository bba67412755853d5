import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import { taskContext } from 'emberswarm'
import { integers, ownCluster, pause, sharedCluster } from '../support/clusters.js'
import { childrenOf, eventually, memoryOf } from '../support/processes.js'

const MIB = 2 ** 20
const { cluster, sc } = await sharedCluster({ peers: 2 }, { speculation: false })

const SALES = [
  ['NY', 500],
  ['CA', 600],
  ['TX', 0],
  ['FL', 800],
  [null, 1000],
]
const noise = (bytes) => new Uint8Array(randomBytes(bytes))
const onBothPeers = (fn) => sc.range(0, 2, 1, 2).map(fn).collect()

test('prices, with a default', async () => {
  const prices = sc.broadcast({ apple: 0.5, banana: 0.3, cherry: 1 })
  const found = await sc
    .parallelize(['apple', 'banana', 'cherry', 'unknown'])
    .map((name) => prices.value[name] ?? 0)
    .collect()
  assert.deepEqual(found, [0.5, 0.3, 1, 0])
  assert.equal(`${prices}`, 'Broadcast(0)')
})

test('a table of 100,000 pairs', async () => {
  const table = sc.broadcast(new Map(integers(0, 99_999).map((n) => [`key${n}`, `value${n}`])))
  const pairs = sc.range(1, 1_000_001).mapPartitions(function* (items) {
    for (const i of items) yield [`key${i % 100_000}`, table.value.get(`key${i % 100_000}`)]
  })
  assert.deepEqual(
    await pairs.take(10),
    integers(1, 10).map((n) => [`key${n}`, `value${n}`]),
  )
})

test('a model, as an instance with its methods', async () => {
  class Model {
    weights = Float64Array.of(0.5, -0.3, 0.8, 1.2)
    score(point) {
      return point.reduce((sum, x, index) => sum + x * this.weights[index], 0.1)
    }
  }
  const model = sc.broadcast(new Model())
  const points = sc.parallelize([
    [1, 2, 3, 4],
    [0.5, 1.5, 2.5, 3.5],
    [2, 1, 4, 2],
  ])
  for (const _ of [1, 2]) {
    const scores = await points
      .map((point) => model.value instanceof Model && model.value.score(point).toFixed(6))
      .collect()
    assert.deepEqual(scores.map(Number), [7.2, 6.1, 6.4])
  }
})

test('tax from rates, and sales outside a set of states', async () => {
  const rates = sc.broadcast(new Map(Object.entries({ NY: 0.08, CA: 0.09, TX: 0.07, FL: 0.06 })))
  const states = sc.broadcast(new Set(['NY', 'CA', 'TX', 'FL']))
  const sales = sc.parallelize(SALES)
  assert.deepEqual(
    await sales.map(([state, amount]) => amount * (rates.value.get(state) ?? 0)).collect(),
    [40, 54, 0, 48, 0],
  )
  assert.equal(await sales.filter(([state]) => !states.value.has(state)).count(), 1)
})

test('one that may be absent, as a handle or as a value', async () => {
  const read = (maybe) =>
    sc
      .range(0, 1)
      .map(() => maybe?.value ?? 'absent')
      .collect()
  assert.deepEqual(await Promise.all([undefined, sc.broadcast(undefined), sc.broadcast(5)].map(read)), [
    ['absent'],
    ['absent'],
    [5],
  ])
})

test('one inside another, and one in the items', async () => {
  const inner = sc.broadcast('inner')
  const outer = sc.broadcast({ inner })
  assert.deepEqual(await onBothPeers(() => outer.value.inner.value), ['inner', 'inner'])
  await inner.unpersist(true)
  assert.deepEqual(
    await sc
      .parallelize([outer])
      .map((item) => item.value.inner.value)
      .collect(),
    ['inner'],
  )
})

test('it is a snapshot, on the driver too', async () => {
  for (const zeros of [new Array(100).fill(0), new Int32Array(100)]) {
    const shared = sc.broadcast(zeros)
    zeros.fill(1)
    assert.deepEqual(await onBothPeers(() => shared.value.reduce((a, b) => a + b)), [0, 0])
    assert.equal(shared.value[0], 0)
  }
})

test('it is read-only, on the driver and in tasks', async () => {
  const shared = sc.broadcast({ list: [1], map: new Map(), set: new Set() })
  const writes = [
    () => shared.value.list.push(1),
    () => shared.value.map.set(1, 1),
    () => shared.value.set.add(1),
    () => delete shared.value.list,
  ]
  for (const write of writes) {
    assert.throws(write, TypeError)
    await assert.rejects(onBothPeers(write), (error) => error.cause instanceof TypeError)
  }
})

test('it is lazy, downloaded once, and fetched again after unpersist', async () => {
  const shared = sc.broadcast(noise(MIB))
  const received = async () => {
    const { holders, bytes, bytesFromCoordinator, bytesFromPeers } = await shared.stats()
    return [holders, Math.round((bytesFromCoordinator + bytesFromPeers) / bytes)]
  }
  const use = () => onBothPeers(() => shared.value.reduce((a, b) => a + b, 0))
  await sc.range(0, 2).count()
  assert.deepEqual(await received(), [0, 0])
  const sums = await use()
  await use()
  assert.deepEqual(await received(), [2, 2])
  await shared.unpersist(true)
  assert.deepEqual(await received(), [0, 2])
  assert.deepEqual(await use(), sums)
  assert.deepEqual(await received(), [2, 4])
})

test('after destroy every use throws and names the line', async () => {
  const shared = sc.broadcast([1])
  const line = Number(/:(\d+):\d+\)?$/m.exec(new Error().stack)[1]) + 1
  await shared.destroy(true)
  const expected = { code: 'destroyed', message: new RegExp(`destroyed at \\S*broadcast\\.test\\.ts:${line}:`) }
  for (const use of [
    () => shared.value,
    () => shared.unpersist(),
    () => shared.destroy(),
    () => shared.stats(),
    () => onBothPeers(() => shared.value),
  ]) {
    await assert.rejects(async () => use(), expected)
  }
})

test('destroying one of two equal broadcasts leaves the other whole', async () => {
  const value = noise(100_000)
  const [first, second] = [sc.broadcast(value), sc.broadcast(value)]
  await onBothPeers(() => first.value.length + second.value.length)
  await first.destroy(true)
  assert.equal((await second.stats()).holders, 2)
  assert.deepEqual(await onBothPeers(() => second.value[7]), [value[7], value[7]])
})

test('a running action keeps its copy to the end', async () => {
  const shared = sc.broadcast(noise(100_000))
  const { id } = shared
  const action = sc
    .range(0, 8, 1, 8)
    .map(() => pause(20).then(() => shared.value.length))
    .collect()
  await shared.destroy()
  assert.deepEqual(await action, new Array(8).fill(100_000))
  await cluster.until((status) => status.broadcasts.every((entry) => entry.id !== id))
})

test('one that nothing can reach is released, but not while a dataset can', async () => {
  const holder = {}
  const id = await (async () => {
    const shared = sc.broadcast(noise(100_000))
    holder.dataset = sc.range(0, 2).map(() => shared.value.length)
    await holder.dataset.count()
    return shared.id
  })()
  const isHeld = async () => {
    globalThis.gc()
    return (await cluster.status()).broadcasts.some((entry) => entry.id === id)
  }
  assert.ok((await isHeld()) && (await isHeld()))
  holder.dataset = undefined
  await eventually(async () => !(await isHeld()))
})

test('what shrinks is compressed unless that is turned off, and the block size can be set', async () => {
  const zeros = new Uint8Array(MIB)
  const packed = sc.broadcast(zeros)
  assert.ok((await packed.stats()).bytes < MIB / 50)
  assert.deepEqual(await onBothPeers(() => packed.value.length), [MIB, MIB])
  assert.ok((await sc.broadcast(noise(MIB)).stats()).bytes > MIB)
  const plain = await cluster.createContext({ broadcast: { compress: false, blockSize: MIB / 4 } })
  assert.equal((await plain.broadcast(zeros).stats()).blocks, 5)
})

test('what cannot be broadcast is refused at once', () => {
  assert.throws(() => sc.broadcast({ pending: Promise.resolve() }), /broadcast value\.pending: it is a Promise/)
  assert.throws(() => sc.broadcast([sc.longAccumulator()]), /cannot hold an accumulator/)
  assert.throws(() => sc.broadcast(new Uint8Array(2001 * MIB)), /takes 2 GiB and the limit is 2000 MiB/)
})

test('it works with no peer yet; a slot decodes it once, and slots share its typed arrays', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 0 })
  const shared = sc.broadcast({ cells: new Int32Array(1) })
  // Both tasks must see the other's write, which only memory that they share allows.
  const meeting = sc.range(0, 2, 1, 2).foreach(async () => {
    globalThis.seen = shared.value
    Atomics.add(shared.value.cells, 0, 1)
    while (Atomics.load(shared.value.cells, 0) < 2) await pause(1)
  })
  await cluster.addPeer({ slots: 2 })
  await meeting
  assert.deepEqual(
    await sc
      .range(0, 4)
      .map(() => globalThis.seen === shared.value)
      .collect(),
    [true, true, true, true],
  )
  const late = await cluster.addPeer()
  const ranOn = await sc
    .range(0, 3)
    .map(() => shared.value && pause(100).then(() => taskContext().peer))
    .collect()
  await cluster.until((status) => status.broadcasts[0].holders === 2)
  assert.ok(ranOn.every((id) => id === late.id || id === cluster.peers[0].id))
})

test('1,000 broadcasts of 1 MiB that are dropped leave memory flat everywhere', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 1 }, { broadcast: { blockSize: 2 * MIB, compress: false } })
  const value = noise(MIB)
  const members = childrenOf(process.pid)
  const pids = [process.pid, ...members, ...childrenOf(cluster.peers[0].pid)]
  const step = async (round) => {
    new DataView(value.buffer).setUint32(0, round)
    const shared = sc.broadcast(value)
    assert.deepEqual(
      await sc
        .range(0, 1)
        .map(() => shared.value[3])
        .collect(),
      [round % 256],
    )
  }
  for (let round = 0; round < 200; round++) await step(round)
  const before = pids.map((pid) => memoryOf(pid))
  for (let round = 200; round < 1000; round++) await step(round)
  const growth = pids.map((pid, index) => Math.round((memoryOf(pid) - before[index]) / MIB))
  assert.ok(Math.max(...growth) < 200, `800 MiB passed, and the processes grew by ${growth} MiB`)
})
