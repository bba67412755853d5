import assert from 'node:assert/strict'
import { test } from 'node:test'
import { taskContext } from 'emberswarm'
import fc from 'fast-check'
import { integers, pause, sharedCluster } from '../support/clusters.js'

const { cluster, sc } = await sharedCluster({ peers: 2, slots: 2 })

test('partition i of n starts at floor(i × length / n)', async () => {
  assert.deepEqual(await sc.parallelize(integers(1, 10), 3).glom().collect(), [
    [1, 2, 3],
    [4, 5, 6],
    [7, 8, 9, 10],
  ])
  assert.deepEqual(
    await sc
      .range(1, 11, 1, 3)
      .glom()
      .map((items) => items.length)
      .collect(),
    [3, 3, 4],
  )
  assert.deepEqual(await sc.parallelize([], 5).glom().collect(), [[], [], [], [], []])
  assert.throws(() => sc.parallelize([1], 0), /number of partitions must be a whole number from 1/)
})

test('ranges run in either direction, and are never materialised', async () => {
  assert.deepEqual(await sc.range(5, 0, -1).collect(), [5, 4, 3, 2, 1])
  assert.deepEqual(await sc.range(0, 5, -1).collect(), [])
  assert.deepEqual(await sc.range(-3, 8, 4).collect(), [-3, 1, 5])
  assert.deepEqual(await sc.range(0, 9e15).take(2), [0, 1])
  assert.throws(() => sc.range(0, 5, 0), /step/)
  assert.throws(() => sc.range(0, 0.5), /end of a range/)
})

test('an empty dataset counts 0 and cannot be reduced', async () => {
  assert.equal(await sc.parallelize([]).count(), 0)
  await assert.rejects(
    sc.parallelize([], 3).reduce((a, b) => a + b),
    { code: 'empty-dataset' },
  )
})

test('take reads on until it has enough, and no further than it must', async () => {
  assert.deepEqual(
    await sc
      .range(0, 100, 1, 100)
      .filter((x) => x > 90)
      .take(3),
    [91, 92, 93],
  )
  assert.deepEqual(await sc.range(0, 3).take(10), [0, 1, 2])
  assert.deepEqual(await sc.range(0, 3).take(0), [])
  const seen = sc.longAccumulator()
  await sc
    .range(0, 1000, 1, 10)
    .mapPartitions(function* (items) {
      for (const item of items) {
        seen.add(1)
        yield item
      }
    })
    .take(5)
  assert.equal(seen.value, 5)
})

test('reduce keeps the order of the items', async () => {
  assert.equal(await sc.parallelize('abcdefghij', 4).reduce(async (left, right) => left + right), 'abcdefghij')
})

const STEPS = {
  map: [(data) => data.map((x) => x * 2 + 1), (parts) => parts.map((part) => part.map((x) => x * 2 + 1))],
  asyncMap: [(data) => data.map(async (x) => x - 3), (parts) => parts.map((part) => part.map((x) => x - 3))],
  sometimesAsync: [(data) => data.map((x) => (x % 3 ? x : Promise.resolve(x))), (parts) => parts],
  filter: [(data) => data.filter((x) => x % 3), (parts) => parts.map((part) => part.filter((x) => x % 3))],
  asyncFilter: [(data) => data.filter(async (x) => x > 0), (parts) => parts.map((part) => part.filter((x) => x > 0))],
  flatMap: [(data) => data.flatMap((x) => [x, -x]), (parts) => parts.map((part) => part.flatMap((x) => [x, -x]))],
  asyncFlatMap: [
    (data) =>
      data.flatMap(async function* (x) {
        if (x % 2) yield x
      }),
    (parts) => parts.map((part) => part.filter((x) => x % 2)),
  ],
  mapPartitions: [
    (data) => data.mapPartitions((items) => [...items].reverse()),
    (parts) => parts.map((part) => part.toReversed()),
  ],
  glom: [(data) => data.glom().map((items) => items.length), (parts) => parts.map((part) => [part.length])],
}

test('any chain of steps gives what arrays give, and evaluates each item once', async () => {
  const chains = fc.array(fc.constantFrom(...Object.keys(STEPS)), { maxLength: 5 })
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.integer({ min: 1, max: 50 })),
      fc.integer({ min: 1, max: 4 }),
      chains,
      async (items, count, chain) => {
        const seen = sc.longAccumulator()
        const start = (index) => Math.floor((index * items.length) / count)
        let parts = integers(0, count - 1).map((index) => items.slice(start(index), start(index + 1)))
        let data = sc.parallelize(items, count).filter(() => seen.add(1) ?? true)
        for (const name of chain) [data, parts] = [STEPS[name][0](data), STEPS[name][1](parts)]
        assert.deepEqual(await data.collect(), parts.flat())
        assert.equal(seen.value, items.length)
      },
    ),
    { seed: 1, numRuns: 80 },
  )
})

test('async callbacks keep the order', async () => {
  assert.deepEqual(
    await sc
      .range(0, 6, 1, 2)
      .map((x) => pause(12 - 2 * x).then(() => x))
      .collect(),
    [0, 1, 2, 3, 4, 5],
  )
})

test('large inputs and results travel as blobs, equal ones too, and are released', async () => {
  const rows = integers(1, 20_000).map((id) => ({ id, name: `row ${id}` }))
  assert.deepEqual(
    await sc
      .parallelize(rows, 3)
      .map((row) => ({ ...row }))
      .collect(),
    rows,
  )
  const same = new Array(8).fill('x'.repeat(100_000))
  assert.deepEqual(await sc.parallelize(same, 8).collect(), same)
  await cluster.until((status) => status.blobs === 0)
})

test('more partitions than the driver opens at once', async () => {
  assert.deepEqual(
    await sc
      .range(0, 700, 1, 700)
      .map(() => taskContext().partition)
      .collect(),
    integers(0, 699),
  )
})

test('taskContext names the partition, attempt and peer, and only in a task', async () => {
  const [context] = await sc
    .range(0, 1)
    .map(() => taskContext())
    .collect()
  assert.deepEqual({ ...context, peer: '' }, { partition: 0, attempt: 0, peer: '' })
  assert.ok(cluster.peers.some((peer) => peer.id === context.peer))
  assert.throws(taskContext, /only inside a task/)
})

test('actions of several drivers run side by side, and share no globals', async () => {
  const other = await cluster.createContext()
  const mark = (context, name) =>
    context
      .range(0, 16)
      .map(() => (globalThis.owner ??= name))
      .collect()
  const [mine, theirs] = await Promise.all([mark(sc, 'mine'), mark(other, 'theirs')])
  assert.deepEqual([new Set(mine), new Set(theirs)], [new Set(['mine']), new Set(['theirs'])])
})

test('mistakes in a call are named', async () => {
  assert.throws(() => sc.range(0, 1).map('x'), /map\(\) takes a function, not a string/)
  assert.throws(() => sc.parallelize(Promise.resolve([])), /await it/)
  await assert.rejects(sc.range(0, 1).take(-1), /count of take/)
  await assert.rejects(sc.range(0, 1).count({ singal: 1 }), /no option "singal"/)
  await assert.rejects(
    sc
      .range(0, 1)
      .flatMap(() => 5)
      .count(),
    /flatMap must return an array or another iterable, not a number/,
  )
  await assert.rejects(cluster.createContext({ maxFailures: 0 }), /maxFailures must be/)
})

test('stop rejects what is unfinished and all that follows', async () => {
  const context = await cluster.createContext()
  const rejected = assert.rejects(
    context
      .range(0, 1)
      .map(() => pause(60_000))
      .count(),
    { code: 'stopped' },
  )
  await cluster.until((status) => status.stages.length > 0)
  await context.stop()
  await rejected
  await context.stop()
  await assert.rejects(context.range(0, 1).count(), /has been stopped/)
})
