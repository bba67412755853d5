import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'

// With one slot, every task gets the decoded value that the task before it had.
const { sc } = await sharedCluster({ peers: 1, slots: 1 }, { speculation: false, maxFailures: 1 })

const inThreeTasks = <T>(fn: () => T): Promise<T[]> => sc.range(0, 3, 1, 3).map(fn).collect()
const thrice = <T>(value: T): T[] => [value, value, value]

function isRefused(write: () => unknown): boolean {
  try {
    write()
    return false
  } catch (error) {
    return error instanceof TypeError
  }
}

class Tally extends Map<string, number> {
  bump(key: string): void {
    super.set(key, 1)
  }
}
class Tags extends Set<string> {
  tag(name: string): void {
    super.add(name)
  }
}
class Day extends Date {
  advance(): void {
    super.setUTCDate(2)
  }
}
class Pattern extends RegExp {
  note = 'kept'
}

test('no way of calling a mutator changes a broadcast, and other objects can still be changed', async () => {
  const shared = sc.broadcast({
    map: new Map([[1, 1]]),
    tally: new Tally(),
    tags: new Tags(),
    day: new Day(0),
    at: new Date(0),
  })
  const { clear } = Map.prototype
  const outcomes = await inThreeTasks(() => {
    const writes = [
      () => Map.prototype.set.call(shared.value.map, 1, 2),
      () => clear.call(shared.value.map),
      () => shared.value.tally.bump('a'),
      () => shared.value.tags.tag('a'),
      () => shared.value.day.advance(),
      () => Date.prototype.setTime.call(shared.value.at, 5),
    ]
    return [writes.every(isRefused), Object.freeze(new Map(shared.value.map)).set(2, 2).size, new Date(0).setTime(5)]
  })
  assert.deepEqual(outcomes, thrice([true, 2, 5]))
})

test('a method or property that only has the name of a mutator is left alone', async () => {
  class Persistent extends Set<number> {
    override add(item: number): this {
      return Object.setPrototypeOf(new Set([...this, item]), Persistent.prototype)
    }
  }
  const shared = sc.broadcast({ set: new Persistent(), map: Object.assign(new Map(), { clear: 'sky' }) })
  assert.deepEqual(await inThreeTasks(() => [shared.value.set.add(1).size, shared.value.map.clear]), thrice([1, 'sky']))
  assert.equal(shared.value.map.clear, 'sky')
})

test('a pattern keeps its lastIndex within a task, and starts each task from that of the broadcast', async () => {
  const many = Array.from({ length: 10_001 }, () => /a/g)
  for (const patterns of [[/a/g], [/a/y], [new Pattern('a', 'g')], many]) {
    patterns.at(-1).lastIndex = 1
    const shared = sc.broadcast(patterns)
    const next = (): number => shared.value.at(-1).exec('aaaaaaaaa').index
    assert.equal(next(), 1)
    assert.deepEqual(await inThreeTasks(() => [next(), next()]), thrice([1, 2]))
    assert.deepEqual(await inThreeTasks(() => [next(), Object.freeze(shared.value.at(-1)).lastIndex]), thrice([1, 2]))
  }
})

test('equal broadcasts share no pattern', async () => {
  const [one, other] = [sc.broadcast(/a/g), sc.broadcast(/a/g)]
  const matches = await inThreeTasks(() => [one.value.test('a'), other.value.test('a'), one.value.test('a')])
  assert.deepEqual(matches, thrice([true, true, false]))
})

test('no task sees any other change to a pattern, and the driver refuses each', async () => {
  const changes: ((pattern: RegExp) => unknown)[] = [
    (pattern) => pattern.compile('b'),
    (pattern) => pattern.compile('a', 'i'),
    (pattern) => Object.assign(pattern, { note: 'changed' }),
    (pattern) => Object.setPrototypeOf(pattern, null),
  ]
  for (const original of [/a/, new Pattern('a')]) {
    const shared = sc.broadcast(original)
    for (const change of changes) {
      const seen = await inThreeTasks(() => {
        const before = [String(shared.value), shared.value.note]
        isRefused(() => change(shared.value))
        return before
      })
      assert.deepEqual(seen, thrice(['/a/', original.note]))
      assert.throws(() => change(shared.value), TypeError)
    }
  }
})

test('the values of a join table are as safe as a broadcast', async () => {
  const table = sc.parallelize([[{ id: 1 }, { pattern: /a/g, tally: new Tally() }]])
  const seen = await sc
    .range(0, 3, 1, 3)
    .map((index) => [{ id: 1 }, index])
    .broadcastJoin(table)
    .map(([, [, { pattern, tally }]]) => [pattern.test('a'), isRefused(() => tally.bump('a'))])
    .collect()
  assert.deepEqual(seen, thrice([true, true]))
})

test('only the bytes of binary data can be written, and the data still travels', async () => {
  const original = { floats: Float64Array.of(1), view: new DataView(new ArrayBuffer(2)), buffer: new ArrayBuffer(2) }
  const shared = sc.broadcast(original)
  const refusesAll = (): boolean => {
    const { floats, view, buffer } = shared.value
    const additions = [floats, floats.buffer, view, view.buffer, buffer].map(
      (each) => () => Object.assign(each, { a: 1 }),
    )
    return [...additions, () => buffer.transfer()].every(isRefused)
  }
  assert.ok(refusesAll())
  assert.deepEqual(await inThreeTasks(refusesAll), thrice(true))
  assert.deepEqual(await inThreeTasks(() => shared.value), thrice(original))
})

test("an arrow function in a broadcast keeps no earlier task's `this`", async () => {
  class Counter {
    count = 0
    next = (): number => ++this.count
  }
  const counter = new Counter()
  const shared = sc.broadcast(counter)
  assert.deepEqual(await inThreeTasks(() => counter.count + shared.value.next()), thrice(1))
})
