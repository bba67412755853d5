import assert from 'node:assert/strict'
import { test } from 'node:test'
import { sharedCluster } from '../support/clusters.js'

const { cluster, sc } = await sharedCluster({ peers: 1 })

function scorerOf(weights) {
  return class Scorer {
    static extra = undefined
    constructor(readonly n) {}
    score() {
      return this.n * weights.value[0]
    }
  }
}

const KEEPERS = { cache: (data) => data.cache(), shuffle: (data) => data.repartition(1) }
const range = () => sc.range(0, 3, 1, 3)

for (const [name, keep] of Object.entries(KEEPERS)) {
  for (const action of ['count', 'first']) {
    test(`after ${action}(), a ${name} outlives a broadcast that an upstream class read`, async () => {
      const weights = sc.broadcast([2])
      const Scorer = scorerOf(weights)
      const scores = keep(range().map((n) => new Scorer(n).score()))
      await scores[action]()
      await weights.destroy()
      assert.deepEqual(await scores.collect(), [0, 2, 4])
    })

    test(`after ${action}(), a ${name} is read though an upstream class can no longer travel`, async () => {
      const Scorer = scorerOf(sc.broadcast([2]))
      const scores = keep(range().map((n) => new Scorer(n).score()))
      await scores[action]()
      Scorer.extra = new WeakMap()
      assert.deepEqual(await scores.collect(), [0, 2, 4])
    })
  }

  test(`a ${name} of instances outlives a broadcast, and only reading the broadcast fails`, async () => {
    const weights = sc.broadcast([2])
    const Scorer = scorerOf(weights)
    const scorers = keep(range().map((n) => new Scorer(n)))
    assert.equal(await scorers.map((scorer) => scorer.score()).sum(), 6)
    await weights.destroy()
    assert.deepEqual(
      await keep(scorers.filter(Boolean)).collect(),
      [0, 1, 2].map((n) => new Scorer(n)),
    )
    const message = /Broadcast\(\d+\) cannot be used: it was destroyed at \S*stored-references/
    await assert.rejects(scorers.map((scorer) => scorer.score()).sum(), { code: 'task-failed', message })
    await assert.rejects(scorers.map(() => weights.value).count(), { code: 'destroyed', message })
  })
}

test('an item whose class can no longer travel fails with the reason, before any task once that is known', async () => {
  const Scorer = scorerOf(sc.broadcast([2]))
  const items = range()
    .map((n) => (n === 2 ? new Scorer(n) : n))
    .cache()
  const started = items.count()
  Scorer.extra = new WeakMap()
  const message = /the items → Scorer\.extra: it is a WeakMap/
  await Promise.all([started, assert.rejects(items.count(), { code: 'task-failed', message })])
  await assert.rejects(items.count(), { code: 'cannot-travel', message })
})

test('the classes and broadcasts of earlier rounds do not pile up', async () => {
  const ids = []
  let data = range()
  for (let round = 0; round < 6; round++) {
    const weights = sc.broadcast([1, round])
    const Scorer = scorerOf(weights)
    data = KEEPERS[round % 2 ? 'cache' : 'shuffle'](data.map((n) => new Scorer(n).score()))
    assert.equal(await data.sum(), 3)
    await weights.unpersist(true)
    ids.push(weights.id)
  }
  assert.equal(await data.sum(), 3)
  const { broadcasts } = await cluster.status()
  assert.deepEqual(
    broadcasts.filter(({ id, holders }) => ids.includes(id) && holders !== 0),
    [],
  )
})
