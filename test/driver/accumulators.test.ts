import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Accumulator, DoubleAccumulator, LongAccumulator, taskContext } from 'emberswarm'
import { integers, pause, sharedCluster } from '../support/clusters.js'
import { fileWith } from '../support/processes.js'

const { cluster, sc } = await sharedCluster({ peers: 2, slots: 2 })

const SALES = [
  ['NY', 500],
  ['CA', 600],
  ['TX', 0],
  ['FL', 800],
  [null, 1000],
].map(([state, amount]) => ({ state, amount }))

class WordSet extends Accumulator<string, Set<string>> {
  words = new Set<string>()
  constructor(readonly normalise) {
    super()
  }
  isZero() {
    return this.words.size === 0
  }
  copy() {
    return Object.assign(new WordSet(this.normalise), { words: new Set(this.words) })
  }
  reset() {
    this.words.clear()
  }
  add(word) {
    this.value.add(this.normalise(word))
  }
  merge(other) {
    for (const word of other.words) this.words.add(word)
  }
  get value() {
    return this.words
  }
}

test('Long and Double start at zero, and keep count, sum and average', () => {
  for (const Kind of [LongAccumulator, DoubleAccumulator]) {
    const [first, second] = [new Kind(), new Kind()]
    assert.deepEqual([first.isZero(), first.count, first.avg], [true, 0, Number.NaN])
    first.add(0)
    assert.equal(first.isZero(), false)
    first.add(1)
    first.add(2)
    second.add(2)
    first.merge(second)
    assert.deepEqual([first.count, first.sum, first.avg], [4, 5, 1.25])
  }
})

test('a transformation counts when an action runs, and again for each action', async () => {
  const tens = sc.longAccumulator('tens')
  const data = sc.parallelize(integers(1, 100)).map((x) => x % 10 === 0 && tens.add(1))
  assert.equal(tens.value, 0)
  await data.count()
  assert.equal(tens.value, 10)
  await data.count()
  assert.equal(tens.value, 20)
  tens.reset()
  tens.add(5)
  await data.count()
  assert.equal(tens.value, 15)
})

test('a collection is in partition order, however the tasks finish', async () => {
  const found = sc.collectionAccumulator()
  await sc.parallelize(integers(1, 100), 4).foreach((x) => x % 13 === 0 && pause(100 - x).then(() => found.add(x)))
  assert.deepEqual(found.value, [13, 26, 39, 52, 65, 78, 91])
})

test('a floating-point sum is that of the partitions in order', async () => {
  const values = [1e16, 1, -1e16, 1, 0.1, 0.2, 1e-9, 3]
  const sum = sc.doubleAccumulator()
  await sc.parallelize(values, 8).foreach((x) => pause(40 - 5 * taskContext().partition).then(() => sum.add(x)))
  assert.equal(
    sum.value,
    values.reduce((total, x) => total + x),
  )
})

test('the classic forms count their initial value once', async () => {
  const [fromZero, fromTen, big] = [sc.accumulator(0), sc.accumulator(10, 'named'), sc.accumulator(1n)]
  await sc.parallelize([1, 2, 3]).foreach((x) => [fromZero.add(x), fromTen.add(x), big.add(BigInt(x))])
  assert.deepEqual([fromZero.value, fromTen.value, big.value], [6, 16, 7n])
  assert.throws(() => sc.accumulator('text'), /zero, addInPlace/)
})

test('Long stays exact', async () => {
  const sum = sc.longAccumulator('sum')
  await sc.parallelize(integers(1, 20)).foreach((x) => sum.add(2147483647 + x))
  assert.equal(sum.value, 42949673150)
  await sc.range(0, 4).foreach((x) => sum.add(x % 2 ? Number.MAX_SAFE_INTEGER : 2n ** 70n))
  assert.equal(sum.bigint, 42949673150n + 2n ** 71n + 2n * BigInt(Number.MAX_SAFE_INTEGER))
  assert.throws(() => sum.value, RangeError)
})

test('Long refuses fractions and NaN by name, in tasks too', async () => {
  const rows = sc.longAccumulator('rows')
  for (const bad of [0.5, Number.NaN]) assert.throws(() => rows.add(bad), /LongAccumulator "rows"/)
  await assert.rejects(
    sc.range(0, 1).foreach(() => rows.add(0.5)),
    /Cannot add 0.5 to LongAccumulator "rows"/,
  )
})

test('bad sales are counted, by a Long and by a custom accumulator', async () => {
  class Audit extends Accumulator {
    totals = { bad: 0, amount: 0 }
    isZero() {
      return this.totals.bad === 0 && this.totals.amount === 0
    }
    copy() {
      return Object.assign(new Audit(), { totals: { ...this.totals } })
    }
    reset() {
      this.totals = { bad: 0, amount: 0 }
    }
    add({ bad, amount }) {
      this.totals = { bad: this.totals.bad + bad, amount: this.totals.amount + amount }
    }
    merge(other) {
      this.add(other.totals)
    }
    get value() {
      return this.totals
    }
  }
  const [bad, audit] = [sc.longAccumulator(), sc.register(new Audit())]
  await sc.parallelize(SALES, 3).foreach(({ state, amount }) => {
    const isBad = state === null || amount <= 0
    if (isBad) bad.add(1)
    audit.add({ bad: Number(isBad), amount: Math.max(0, amount) })
  })
  assert.deepEqual([bad.value, audit.value], [2, { bad: 2, amount: 2900 }])
})

test('distinct words, by a class with constructor arguments and by zero and addInPlace', async () => {
  const words = sc
    .textFile(fileWith('words.txt', 'To be or\nnot TO\nBE'), { partitions: 3 })
    .flatMap((line) => line.split(' '))
  const custom = sc.register(new WordSet((word) => word.toLowerCase()), 'words')
  const addInPlace = (total, more) => [...more].reduce((set, word) => set.add(word), total)
  const classics = [new Set(), () => new Set()].map((zero) => sc.accumulator(new Set(), { zero, addInPlace }))
  await words.foreach((word) => {
    custom.add(word)
    for (const classic of classics) classic.add(new Set([word.toLowerCase()]))
  })
  for (const accumulator of [custom, ...classics]) assert.deepEqual([...accumulator.value], ['to', 'be', 'or', 'not'])
})

test('registering twice, capturing an unregistered one and merging two classes are errors', async () => {
  assert.throws(() => sc.register(sc.longAccumulator()), /already registered/)
  const stray = new LongAccumulator()
  await assert.rejects(
    sc.range(0, 1).foreach(() => stray.add(1)),
    /stray.*not registered.*sc\.register/,
  )
  assert.throws(() => sc.longAccumulator().merge(sc.doubleAccumulator()), /Cannot merge DoubleAccumulator/)
})

test('a copy() that is no copy is refused before it can wipe the value', () => {
  const broken = Object.assign(new WordSet(String), { copy: () => broken })
  broken.add('kept')
  assert.throws(() => sc.register(broken), /must return a new instance/)
  assert.deepEqual([...broken.value], ['kept'])
})

test('two functions of one stage add to one accumulator', async () => {
  const calls = sc.longAccumulator()
  await sc
    .range(0, 4)
    .map(() => calls.add(1))
    .foreach(() => calls.add(10))
  assert.equal(calls.value, 44)
})

test('tasks cannot read or reset', async () => {
  const [long, custom] = [sc.longAccumulator('n'), sc.register(new WordSet(String))]
  for (const read of [() => long.value, () => long.sum, () => long.reset(), () => custom.value, () => custom.words]) {
    await assert.rejects(sc.range(0, 1).map(read).collect(), /A task can only add to/)
  }
})

test('what a failed attempt added does not count', async () => {
  const count = sc.longAccumulator()
  await sc.range(0, 40, 1, 4).foreach((x) => {
    count.add(1)
    if (x % 10 === 9 && taskContext().attempt < 2) throw new Error('flaky')
  })
  assert.equal(count.value, 40)
})

test('when one partition always throws, the action rejects after 4 attempts and changes nothing', async () => {
  const count = sc.longAccumulator()
  const before = (await cluster.status()).attempts.failed
  const action = sc.range(0, 8, 1, 8).foreach((x) => {
    count.add(1)
    if (x === 5) throw new Error('always')
  })
  await assert.rejects(action, /partition 5 after 4 attempts.*always/)
  assert.deepEqual([count.isZero(), (await cluster.status()).attempts.failed - before], [true, 4])
})

test('a reduce that fails on the driver changes nothing either', async () => {
  const count = sc.longAccumulator()
  await assert.rejects(
    sc
      .range(0, 2, 1, 2)
      .map(() => count.add(1))
      .reduce(() => JSON.parse('{')),
    SyntaxError,
  )
  assert.equal(count.value, 0)
})
