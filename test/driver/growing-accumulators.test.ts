import assert from 'node:assert/strict'
import { test } from 'node:test'
import { statusOf } from '../../coordinator/status.js'
import { Accumulator } from '../../task/accumulators/accumulator.js'
import { CollectionAccumulator } from '../../task/accumulators/built-in.js'
import { smallWorld } from '../support/small-world.js'

class Above extends Accumulator {
  floor = 0
  items = []
  isZero() {
    return this.items.length === 0
  }
  copy() {
    return Object.assign(new this.constructor(), { floor: this.floor, items: [...this.items] })
  }
  reset() {
    this.items = []
  }
  add(n) {
    if (n >= this.floor) this.items.push(n)
  }
  merge(other) {
    this.items.push(...other.items)
  }
  get value() {
    return this.items
  }
}

const shownIn = (world) => statusOf(world.coordinator.core).accumulators[0]

test('an action neither copies nor reads all that a collection holds, even to show it', async (t) => {
  const { world, sc, settle } = smallWorld({ taskMs: 400 })
  const all = sc.collectionAccumulator('all')
  const round = () => sc.range(0, 6, 1, 6).foreach((n) => all.add(n))
  await settle(round())
  const copy = t.mock.method(CollectionAccumulator.prototype, 'copy')
  const value = t.mock.getter(CollectionAccumulator.prototype, 'value')
  await settle(round())
  const third = round()
  const soFar = '[ 0, 1, 2, 3, 4, 5, 0, 1, 2, 3, ... 4 more items ]'
  assert.ok(await world.runUntil(() => shownIn(world).isRunning && shownIn(world).shown === soFar, 5000))
  await settle(third)
  assert.deepEqual([copy.mock.callCount(), value.mock.callCount()], [0, 0])
  assert.equal(all.value.length, 18)
})

test('a class with copyAndReset() is not copied for an action, and one without sees its changed fields', async () => {
  const { sc, settle } = smallWorld()
  class Quick extends Above {
    copyAndReset() {
      return Object.assign(new Quick(), { floor: this.floor })
    }
  }
  const [plain, quick] = [sc.register(new Above()), sc.register(new Quick())]
  quick.copy = () => assert.fail('copied')
  for (const floor of [0, 2]) {
    plain.floor = quick.floor = floor
    await settle(sc.range(0, 3).foreach((n) => [plain.add(n), quick.add(n)]))
  }
  for (const { value } of [plain, quick]) assert.deepEqual(value, [0, 1, 2, 2])
  quick.copyAndReset = () => quick
  await assert.rejects(async () => settle(sc.range(0, 1).foreach((n) => quick.add(n))), /copyAndReset\(\) of Quick/)
})

test('a value that is slow to show is shown seldom, and its last state is not lost', async (t) => {
  const { world, sc, settle } = smallWorld()
  const slow = sc.register(new Above(), 'slow')
  await settle(sc.waitForPeers(1))
  const clock = sc.core.clock
  const now = clock.now.bind(clock)
  let reads = 0
  t.mock.method(clock, 'now', () => now() + 100 * reads)
  Object.defineProperty(slow, 'value', { get: () => ++reads && slow.items.length })
  const rounds = async () => {
    for (let round = 0; round < 10; round++) await settle(sc.range(0, 1).foreach((n) => slow.add(n)))
  }
  await rounds()
  assert.ok(await world.runUntil(() => shownIn(world).shown === '10', 10_000))
  assert.equal(reads, 2)
  await rounds()
  await sc.stop()
  assert.ok(await world.runUntil(() => shownIn(world).shown === '20', 100))
})
