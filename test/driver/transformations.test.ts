import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { integers, pause, sharedCluster } from '../support/clusters.js'
import { OPERATORS } from '../support/operators.js'
import { RandomProgram } from '../support/random-program.js'

const { sc, cluster } = await sharedCluster({ peers: 2 })

const items = fc.array(fc.tuple(fc.constantFrom(...'abcdef'), fc.integer({ min: 0, max: 9 })), { maxLength: 20 })
const partitions = fc.integer({ min: 1, max: 5 })
const forAll = (arbitraries, check) => fc.assert(fc.asyncProperty(...arbitraries, check), { seed: 6, numRuns: 8 })

for (const [name, operator] of Object.entries(OPERATORS)) {
  test(`${name} gives what a plain array version gives`, () =>
    forAll([items, items, partitions, partitions], async (left, right, before, after) => {
      const actual = await operator.dataset(sc.parallelize(left, before), sc.parallelize(right, 2), after).collect()
      const normal = (list) => (operator.isShuffle && !operator.order ? list.map(String).sort() : list)
      assert.deepEqual(normal(actual), normal(operator.array(left, right)))
    }))
}

test('every action gives what a plain array version gives', () =>
  forAll([items, partitions], async (pairs, count) => {
    const data = sc.parallelize(pairs, count)
    const [values, numbers] = [data.values(), pairs.map(([, value]) => value)]
    const sum = numbers.reduce((left, right) => left + right, 0)
    const tally = (list) => new Map(list.map((key) => [key, list.filter((other) => other === key).length]))
    const iterated = []
    for await (const pair of data) iterated.push(pair)
    assert.deepEqual(iterated, pairs)
    assert.deepEqual([await values.sum(), await values.mean()], [sum, sum / numbers.length])
    assert.equal(await data.keys().fold('', (left, right) => left + right), pairs.map(([key]) => key).join(''))
    assert.deepEqual(
      await values.aggregate(
        [],
        (list, value) => [...list, value],
        (left, right) => left.concat(right),
      ),
      numbers,
    )
    assert.deepEqual(await values.takeOrdered(3), numbers.toSorted().slice(0, 3))
    assert.deepEqual(
      await data.top(3, ([, value]) => value),
      pairs.toSorted((left, right) => right[1] - left[1]).slice(0, 3),
    )
    assert.deepEqual(await data.countByKey(), tally(pairs.map(([key]) => key)))
    assert.deepEqual(await values.countByValue(), tally(numbers))
    assert.deepEqual(await data.collectAsMap(), new Map(pairs))
    if (pairs.length > 0) assert.deepEqual(await data.first(), pairs[0])
  }))

test('random programs give exact results and accumulators on real peers', async () => {
  for (const seed of integers(1, 25)) await new RandomProgram(sc, seed).run()
})

test('an empty dataset', async () => {
  const empty = sc.parallelize([], 3)
  await assert.rejects(empty.first(), { code: 'empty-dataset' })
  assert.deepEqual([await empty.sum(), await empty.sortBy((x) => x).collect(), await empty.top(2)], [0, [], []])
})

test('keys compare by value, and values of different types are different keys', async () => {
  const makeKeys = () => [
    [1, 'a'],
    { x: 1, y: [2] },
    new Date(5),
    1,
    '1',
    1n,
    null,
    undefined,
    Number.NaN,
    [1],
    '[1]',
    new Set([1, 2]),
  ]
  const keys = [...makeKeys(), ...makeKeys(), { y: [2], x: 1 }]
  const counted = await sc
    .parallelize(keys, 5)
    .map((key) => [key, 1])
    .reduceByKey((a, b) => a + b, 3)
    .collect()
  assert.deepEqual(counted.map(([, count]) => count).sort(), [...new Array(11).fill(2), 3])
  assert.equal(await sc.parallelize(keys, 5).distinct().count(), 12)
  assert.equal((await sc.parallelize(keys, 5).countByValue()).size, 12)
})

test('no two keys share the zero of aggregateByKey', async () => {
  const append = (list, value) => list.push(value) && list
  const lists = sc
    .parallelize(
      [
        ['a', 1],
        ['b', 2],
        ['a', 3],
      ],
      1,
    )
    .aggregateByKey([], append, (a, b) => a.concat(b))
  assert.deepEqual(
    await lists.collectAsMap(),
    new Map([
      ['a', [1, 3]],
      ['b', [2]],
    ]),
  )
})

test('joins keep the order of each side, and a missing side is undefined', async () => {
  const [left, right] = [
    sc.parallelize([
      ['a', 1],
      ['b', 4],
    ]),
    sc.parallelize([
      ['a', 2],
      ['a', 3],
    ]),
  ]
  const inner = [
    ['a', [1, 2]],
    ['a', [1, 3]],
  ]
  assert.deepEqual(await left.join(right).collect(), inner)
  assert.deepEqual(await left.leftOuterJoin(right, 1).collect(), [...inner, ['b', [4, undefined]]])
})

test('broadcastJoin makes no shuffle', async () => {
  await sc
    .range(0, 100)
    .keyBy((x) => x % 3)
    .broadcastJoin(sc.parallelize([[1, 'one']]))
    .count()
  const [job] = (await cluster.status()).jobs
  assert.deepEqual(
    job.stages.map(({ name }) => name),
    ['broadcastJoin', 'count'],
  )
})

test('words sort by a broadcast value, with ties in input order', async () => {
  const table = sc.broadcast({ spark: 100, guide: -300, big: 200 })
  const words = sc.parallelize('spark the big guide to data'.split(' '), 3)
  const sorted = await words
    .map((word) => [word, table.value[word] ?? 0])
    .sortBy(([, value]) => value)
    .keys()
    .collect()
  assert.deepEqual(sorted, ['guide', 'the', 'to', 'data', 'spark', 'big'])
})

test('sortBy makes partitions of about one size, from input in any order', async () => {
  for (const key of [(x) => x, (x) => -x, (x) => (x * 7919) % 10_007]) {
    const sizes = await sc
      .range(0, 10_000, 1, 8)
      .sortBy(key)
      .glom()
      .map((part) => part.length)
      .collect()
    assert.ok(sizes.length === 8 && sizes.every((size) => size > 900 && size < 1600), `${sizes}`)
  }
})

test('sortBy orders values of mixed types, and names what has no order', async () => {
  const ordered = [null, false, true, -1, 2n, 10, Number.NaN, '10', '9', new Date(0), [1], [1, 0]]
  assert.deepEqual(
    await sc
      .parallelize(ordered.toReversed(), 3)
      .sortBy((x) => x)
      .collect(),
    ordered,
  )
  await assert.rejects(
    sc
      .parallelize([{}])
      .sortBy((x) => x)
      .count(),
    /Cannot order by an object/,
  )
  assert.throws(() => sc.range(0, 1).sortBy((a, b) => a - b), /not one that compares two items/)
})

test('sample repeats by its seed, and keeps about its fraction', async () => {
  const numbers = sc.range(0, 20_000, 1, 4)
  const [some, same, other] = await Promise.all([7, 7, 8].map((seed) => numbers.sample(false, 0.1, seed).collect()))
  assert.deepEqual(some, same)
  assert.notDeepEqual(some, other)
  assert.ok(Math.abs(some.length - 2000) < 200 && new Set(some).size === some.length)
  assert.ok(Math.abs((await numbers.sample(true, 2.5, 1).count()) - 50_000) < 1000)
  const unseeded = numbers.sample(0.01)
  assert.deepEqual(await unseeded.collect(), await unseeded.collect())
})

test('partitions: indices in a union, coalesce and repartition', async () => {
  const indices = (data) => data.mapPartitionsWithIndex((index) => [index])
  const both = indices(sc.range(0, 2)).union(indices(sc.range(0, 3)))
  assert.deepEqual(await both.collect(), [0, 1, 0, 1, 2])
  assert.deepEqual(await indices(both).collect(), [0, 1, 2, 3, 4])
  assert.deepEqual(await sc.range(0, 5).coalesce(2).glom().collect(), [
    [0, 1],
    [2, 3, 4],
  ])
  assert.deepEqual(
    await sc
      .range(0, 12, 1, 1)
      .repartition(3)
      .glom()
      .map((part) => part.length)
      .collect(),
    [4, 4, 4],
  )
})

test('every callback may be async', async () => {
  const later = (value) => pause(1).then(() => value)
  const seen = sc.longAccumulator()
  const data = sc
    .range(0, 6, 1, 2)
    .keyBy((x) => later(x % 2))
    .flatMapValues((x) => later([x, x]))
    .reduceByKey((a, b) => later(a + b))
    .mapValues((x) => later(x + 1))
    .sortBy(([, x]) => later(-x))
  assert.deepEqual(await data.collect(), [
    [1, 19],
    [0, 13],
  ])
  assert.equal(await data.values().fold(0, (a, b) => later(a + b)), 32)
  await data.foreachPartition(async (part) => seen.add(await later([...part].length)))
  assert.equal(seen.value, 2)
})

test('instances keep their class through a cache and a shuffle', async () => {
  class Money {
    constructor(cents) {
      this.cents = cents
    }
    plus(other) {
      return new Money(this.cents + other.cents)
    }
  }
  const totals = sc
    .range(0, 4, 1, 2)
    .map((x) => ['all', new Money(x)])
    .cache()
    .reduceByKey((a, b) => a.plus(b))
  assert.deepEqual(await totals.values().collect(), [new Money(6)])
  const double = (x) => 2 * x
  await assert.rejects(
    sc
      .range(0, 1)
      .map(() => ({ double }))
      .cache()
      .count(),
    /a cached or shuffled item cannot hold/,
  )
})

test('a chain of 5,000 steps, and a union of 500 datasets', async () => {
  const increment = (x) => x + 1
  assert.deepEqual(
    await integers(1, 5000)
      .reduce((data) => data.map(increment), sc.range(0, 1))
      .collect(),
    [5000],
  )
  assert.equal(
    await integers(1, 500)
      .reduce((data) => data.union(sc.range(0, 1)), sc.range(0, 1))
      .count(),
    501,
  )
})

test('leaving for await early counts only the partitions that it read', async () => {
  const seen = sc.longAccumulator()
  for await (const x of sc.range(0, 1000, 1, 100).map((x) => seen.add(1) ?? x)) {
    if (x === 15) break
  }
  assert.equal(seen.value, 20)
})

test('items that are not pairs are named', async () => {
  for (const action of [
    (data) => data.keys().count(),
    (data) => data.groupByKey().count(),
    (data) => data.collectAsMap(),
  ]) {
    await assert.rejects(action(sc.parallelize(['ab'])), /works on pairs \[key, value\], and an item is a string/)
  }
  assert.throws(() => sc.range(0, 1).join([]), /takes a dataset of the same context/)
})

test('cartesian pairs partition with partition as Spark does, and its items need not be keys', async () => {
  const product = sc.parallelize([1, 2, 3], 2).cartesian(sc.parallelize(['a', 'b'], 3))
  assert.deepEqual(
    await product
      .map((pair) => pair.join(''))
      .glom()
      .collect(),
    [[], ['1a'], ['1b'], [], ['2a', '3a'], ['2b', '3b']],
  )
  const loop = {}
  loop.self = loop
  const [[left, right]] = await sc
    .parallelize([loop])
    .cartesian(sc.parallelize([[0]]))
    .collect()
  assert.deepEqual([left.self === left, right], [true, [0]])
  assert.equal(await sc.range(0, 3).cartesian(sc.parallelize([])).count(), 0)
  await assert.rejects(
    sc
      .range(0, 1, 1, 3200)
      .cartesian(sc.range(0, 1, 1, 3200))
      .count(),
    { code: 'too-large' },
  )
})

test('subtract keeps repeats apart, and intersection compares by value', async () => {
  const rows = sc.parallelize([{ id: 1 }, { id: 1 }, { id: 2 }, 2, '2', Number.NaN], 3)
  const others = sc.parallelize([{ id: 2 }, { id: 2 }, 2n, '2', Number.NaN], 2)
  const left = await rows.subtract(others, 1).collect()
  assert.deepEqual([left, left[0] === left[1]], [[{ id: 1 }, { id: 1 }, 2], false])
  assert.deepEqual(await rows.intersection(others, 1).collect(), [{ id: 2 }, '2', Number.NaN])
  assert.throws(() => rows.cogroup(others, others), /cogroup\(\) takes one other dataset at most/)
  for (const method of ['subtract', 'intersection', 'cartesian', 'cogroup'])
    assert.throws(() => rows[method]([1]), { message: new RegExp(`${method}\\(\\) takes a dataset`) })
})

test('min and max give the first of equals, take a key, and refuse an empty dataset', async () => {
  const words = sc.parallelize(['pear', 'fig', 'plum', 'yam'], 3)
  const length = async (word) => word.length
  assert.deepEqual(await Promise.all([words.min(), words.max(), words.min(length), words.max(length)]), [
    'fig',
    'yam',
    'fig',
    'pear',
  ])
  assert.equal(await sc.parallelize([1, undefined]).min(), undefined)
  await assert.rejects(words.filter(() => false).max(), { code: 'empty-dataset' })
  await assert.rejects(words.min({ signal: AbortSignal.abort() }), { name: 'AbortError' })
  await assert.rejects(
    words.max((left, right) => left - right),
    /gives an item's key/,
  )
})
