import assert from 'node:assert/strict'
import { test } from 'node:test'
import { captureStderr, integers, sharedCluster } from '../support/clusters.js'

const { sc, cluster } = await sharedCluster({ peers: 1, slots: 2 }, { speculation: false })
const repeat = (count, start, step) => integers(1, count).reduce(step, start)

async function tasksOf(action) {
  const before = (await cluster.status()).attempts.committed
  await action()
  return (await cluster.status()).attempts.committed - before
}

for (const [name, step] of Object.entries({
  shuffles: (pairs) => pairs.reduceByKey((left, right) => left + right),
  caches: (pairs) => pairs.cache().filter(Boolean),
  coalesces: (pairs) => pairs.coalesce(1),
  'small sides of a join': (pairs) =>
    sc
      .parallelize([['k', 0]])
      .broadcastJoin(pairs)
      .mapValues(([, value]) => value),
})) {
  test(`a lineage of 1,500 ${name} runs, and counts each step once`, async () => {
    const steps = sc.longAccumulator()
    const last = repeat(1500, sc.parallelize([['k', 0]]), (pairs) =>
      step(pairs).mapValues((n) => steps.add(1) ?? n + 1),
    )
    assert.deepEqual([await last.collect(), steps.value], [[['k', 1500]], 1500])
  })
}

test('unions may lean either way, and keep their order', async () => {
  const part = (n) => sc.range(n, n + 1)
  assert.deepEqual(await repeat(6000, part(0), (all, n) => all.union(part(n))).take(3), [0, 1, 2])
  assert.deepEqual(await repeat(6000, part(0), (all, n) => part(n).union(all)).take(3), [6000, 5999, 5998])
})

test('a chain of zipWithIndex takes one counting pass for each', async () => {
  const seen = sc.longAccumulator()
  const source = sc.range(0, 200, 1, 2).map((n) => seen.add(1) ?? n)
  const dropFirst = (items) =>
    items
      .zipWithIndex()
      .filter(([, index]) => index > 0)
      .keys()
  const tasks = await tasksOf(async () =>
    assert.deepEqual(await repeat(40, source, dropFirst).collect(), integers(40, 199)),
  )
  // Two partitions in each of 40 counting passes, 2 stores and the action.
  assert.ok(tasks <= 2 * 43, `${tasks} tasks`)
  assert.equal(seen.value, 200)
})

test('zipWithIndex plans the stages before it once', async () => {
  const numbered = repeat(10, sc.range(0, 4, 1, 2).coalesce(2), (items) => items.zipWithIndex().values())
  const tasks = await tasksOf(async () => assert.deepEqual(await numbered.collect(), [0, 1, 2, 3]))
  assert.ok(tasks <= 2 * 12, `${tasks} tasks`)
})

test('a task of a union rebuilds only its own part, with all that the part reaches', async () => {
  class Unit {
    constructor(size) {
      this.size = size
    }
  }
  const [unit, seen] = [sc.broadcast(new Unit(2)), sc.longAccumulator()]
  const shared = { calls: 0 }
  const parts = [
    sc.range(0, 1).map(() => unit.value.size),
    sc.range(0, 1).map(() => seen.add(1) ?? ++shared.calls),
    sc.parallelize([new Unit(7)]).map(({ size }) => size),
  ]
  const all = parts.reduce((left, right) => left.union(right)).map((n) => [n, shared.calls])
  assert.deepEqual(
    [await all.collect(), seen.value],
    [
      [
        [2, 0],
        [1, 1],
        [7, 0],
      ],
      1,
    ],
  )
})

test('a union with steps between its parts may be deeper than the stack', async () => {
  const nested = repeat(4000, sc.range(0, 1), (all) => all.union(sc.range(0, 1)).map((n) => n + 1))
  assert.deepEqual(await nested.take(2), [4000, 4000])
})

test('a loop that uses each uncached dataset twice draws a warning, and a deep lineage does not', async (t) => {
  const said = captureStderr(t)
  const base = sc.range(0, 1)
  await repeat(3000, base, (all) => all.union(base.filter(Boolean))).first()
  assert.equal(said(), '')
  await repeat(11, base, (all) => all.map(Number).union(all.map(Number))).first()
  assert.match(said(), /first\(\) computes the same datasets over and over.*cache\(\)/)
})
