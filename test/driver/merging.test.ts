import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { taskContext, VectorAccumulator } from 'emberswarm'
import { forever, integers, ownCluster, sharedCluster } from '../support/clusters.js'
import { alongTree, gradientOf, plus } from '../support/merge-trees.js'
import { folderWith } from '../support/processes.js'

const { cluster, sc } = await sharedCluster({ peers: 3, slots: 2 })
const SMALL = 5
/** Peers merge nine of these, even within one machine. */
const LARGE = 60_000

const sumOf = (partitions, length) =>
  alongTree(
    partitions.map((index) => index !== null && gradientOf(index, length)),
    plus,
  )
const indices = (count, context = sc) => context.range(0, count, 1, count)

test('a vector has the bits of the tree, whether the driver or peers merge it', async () => {
  for (const length of [0, SMALL, 2048, 2049, LARGE]) {
    for (const count of [1, 2, 7, 21]) {
      const total = sc.vectorAccumulator(length)
      await indices(count).foreach((index) => total.add(gradientOf(index, length)))
      assert.deepEqual(total.value, sumOf(integers(0, count - 1), length), `${count} of length ${length}`)
    }
  }
  const inOrder = integers(0, 20)
    .map((index) => gradientOf(index, SMALL))
    .reduce(plus)
  assert.notDeepEqual(inOrder, sumOf(integers(0, 20), SMALL), 'the order must matter, or the test shows nothing')
})

test('partitions that add nothing, sparse adds and several vectors in one task', async () => {
  const [dense, sparse, unused] = [LARGE, 1_000_000, LARGE].map((length) => sc.vectorAccumulator(length))
  await indices(12).foreach((index) => {
    if (index % 3 > 0) dense.add(gradientOf(index, dense.length))
    if (index < 9) sparse.addAt(index % 2 ? 999_999 : 70_000 * index, index + 0.5)
    if (index === 4) sparse.addAt(5, Number.NaN)
    if (index < 0) unused.addAt(0, 1)
  })
  assert.deepEqual(
    dense.value,
    sumOf(
      integers(0, 11).map((index) => (index % 3 > 0 ? index : null)),
      LARGE,
    ),
  )
  const entries = [...sparse.value.entries()].filter(([, sum]) => sum !== 0)
  assert.deepEqual(entries, [
    [0, 0.5],
    [5, Number.NaN],
    [140_000, 2.5],
    [280_000, 4.5],
    [420_000, 6.5],
    [560_000, 8.5],
    [999_999, 18],
  ])
  assert.ok(unused.isZero())
})

test('a NaN has the same bits wherever it comes about', async () => {
  for (const length of [SMALL, LARGE]) {
    const total = sc.vectorAccumulator(length)
    await indices(9).foreach((index) => {
      total.addAt(0, (index % 2 ? 1 : -1) * Number.POSITIVE_INFINITY)
      total.addAt(1, new Float64Array(BigUint64Array.of(0xfff8_0000_0000_0001n + BigInt(index)).buffer)[0])
    })
    assert.deepEqual([...new BigUint64Array(total.value.buffer, 0, 2)], [0x7ff8n << 48n, 0x7ff8n << 48n])
  }
})

test('every kind of action and stage gives the same bits, and work before a cache or shuffle counts once', async () => {
  const folder = folderWith({})
  const actions = {
    collect: (data) => data.collect(),
    take: (data) => data.take(100),
    save: (data) => data.saveAsTextFile(join(folder, 'saved')),
    loop: async (data) => {
      for await (const _ of data.asCompleted());
    },
    treeReduce: (data) => data.treeReduce((left, right) => left + right),
    zip: (data) => data.zipWithIndex().count(),
    coalesce: (data) => data.coalesce(2).count(),
    table: (data) =>
      sc
        .parallelize([[1, 1]])
        .broadcastJoin(data.keyBy((item) => item))
        .count(),
    cache: async (data) => assert.deepEqual([await data.cache().sum(), await data.collect()], [45, integers(0, 9)]),
    checkpoint: async (data) => assert.deepEqual([await data.checkpoint().sum(), await data.count()], [45, 10]),
    together: (data) => Promise.all([data.cache().count(), data.count(), data.take(100)]),
    sort: async (data) => {
      const sorted = data.sortBy((item) => -item)
      assert.deepEqual([await sorted.collect(), await sorted.count()], [integers(0, 9).reverse(), 10])
    },
  }
  for (const [name, action] of Object.entries(actions)) {
    const total = sc.vectorAccumulator(LARGE)
    await action(indices(10).map((index) => total.add(gradientOf(index, LARGE)) ?? index))
    assert.deepEqual(total.value, sumOf(integers(0, 9), LARGE), name)
  }
})

test('an action that fails or is cancelled changes no vector, saves nothing and leaves nothing on peers', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 2, slots: 2 }, { maxFailures: 1 })
  const total = sc.vectorAccumulator(LARGE)
  total.addAt(3, 1)
  const before = total.value
  const adding = (last) => indices(9, sc).map((index) => total.add(gradientOf(index, LARGE)) ?? (index === 8 && last()))
  const path = join(folderWith({}), 'saved')
  await assert.rejects(adding(() => assert.fail('no')).saveAsTextFile(path), { code: 'task-failed' })
  const stop = new AbortController()
  const cancelled = adding(forever).count({ signal: stop.signal })
  await cluster.until(({ outputs }) => outputs > 0)
  stop.abort(new Error('enough'))
  await assert.rejects(cancelled, /enough/)
  assert.ok(total.value === before && !existsSync(path))
  await adding(() => 0).count()
  await cluster.until(({ outputs }) => outputs === 0)
})

test('a vector checks what it is given, and its value is a copy', async () => {
  const total = sc.vectorAccumulator(2, 'pair')
  total.add([1, 2])
  total.add(Int8Array.of(1, 1))
  const { value } = total
  assert.equal(total.value, value)
  value[0] = 100
  total.addAt(1, 0.5)
  for (const [add, problem] of [
    [
      () => total.add([1]),
      /Cannot add 1 element to VectorAccumulator "pair": it takes arrays or typed arrays of 2 numbers/,
    ],
    [() => total.add({ length: 2, 0: 1, 1: 1 }), /Cannot add an object/],
    [() => total.addAt(0, 1n), /Cannot add 1n/],
    [() => total.add(1), /Cannot add a number/],
    [() => total.add([1, '2']), /element 1 is a string/],
    [() => total.add(BigInt64Array.of(1n, 2n)), /element 0 is a bigint/],
    [() => total.addAt(2, 1), /Cannot add at 2 .* below 2/],
    [() => total.addAt(0.5, 1), /Cannot add at 0.5/],
    [() => total.addAt(0), /Cannot add undefined/],
    [() => total.merge(new VectorAccumulator(3)), /Cannot merge 3 elements/],
    [() => sc.vectorAccumulator('name'), /length must be/],
  ])
    assert.throws(add, problem)
  assert.deepEqual([value, total.value], [Float64Array.of(100, 3), Float64Array.of(2, 3.5)])
  await assert.rejects(
    indices(1).foreach(() => total.value),
    /A task can only add to VectorAccumulator "pair"/,
  )
  const shown = ({ accumulators }) => accumulators.find(({ name }) => name === 'pair')?.shown
  await cluster.until((status) => shown(status) === 'norm 4.031, length 2: [2, 3.5]')
})

test('treeReduce and treeAggregate merge neighbours in order, on peers, and skip empty partitions', async () => {
  const bracket = (left, right) => `(${left} ${right})`
  for (const count of [1, 2, 3, 6, 13]) {
    const expected = alongTree(integers(0, count - 1).map(String), bracket)
    assert.equal(await indices(count).map(String).treeReduce(bracket), expected)
  }
  assert.equal(
    await indices(8)
      .filter((index) => index % 5 > 1)
      .map(String)
      .treeReduce(bracket),
    '((2 3) (4 7))',
  )
  const onPeer = async (left, right) => bracket(left, right) + (taskContext().peer ? '' : ' on the driver')
  assert.equal(
    await sc.parallelize([...'abcde'], 3).treeAggregate('0', (total, item) => total + item, onPeer),
    '(0 ((0a 0bc) 0de))',
  )
  await assert.rejects(
    indices(4)
      .filter(() => false)
      .treeReduce(bracket),
    { code: 'empty-dataset' },
  )
  await assert.rejects(indices(4).treeReduce(bracket, 2), /takes no depth/)
})

test('totals may be instances, and what a merge adds to accumulators counts once', async () => {
  class Range {
    low = Number.POSITIVE_INFINITY
    high = Number.NEGATIVE_INFINITY
    cover({ low, high }) {
      return Object.assign(this, { low: Math.min(this.low, low), high: Math.max(this.high, high) })
    }
  }
  const merges = sc.longAccumulator()
  const range = await sc.range(3, 50, 1, 11).treeAggregate(
    new Range(),
    (total, item) => total.cover({ low: item, high: item }),
    (left, right) => merges.add(1) ?? left.cover(right),
  )
  assert.deepEqual([range instanceof Range, range.low, range.high, merges.value], [true, 3, 49, 11])
  const failing = indices(16).treeReduce(
    (left, right) => merges.add(1) ?? (right === 12 ? assert.fail('no merge') : left),
  )
  await assert.rejects(
    failing,
    /treeReduce\(\) failed in the merge of the partitions from 8 on with those from 12 on .* no merge/,
  )
  assert.equal(merges.value, 11)
})

test('treeAggregate uses its zero value as often as aggregate does', async () => {
  const add = (left, right) => left + right
  for (const data of [indices(4), indices(3).filter(() => false), sc.parallelize([])])
    assert.equal(await data.treeAggregate(100, add, add), await data.aggregate(100, add, add))
})
