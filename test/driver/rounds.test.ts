import assert from 'node:assert/strict'
import { test } from 'node:test'
import { captureStderr, ownCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

const add = (left, right) => left + right
const NO_RACES = { speculation: false }
const outputsOf = async (cluster, sc) => {
  // The answer comes after the coordinator has acted on all that the driver sent.
  await sc.broadcast(0).destroy(true)
  return (await cluster.status()).outputs
}
const start = (sc) => sc.range(0, 20, 1, 1).map((n) => [n, 0])
const nextRound = (state) =>
  state
    .mapValues((n) => n + 1)
    .reduceByKey(add)
    .mapValues((n) => n + 1)
    .reduceByKey(add)
    .cache()

test('rounds that unpersist their last state keep only the outputs of the latest', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  let state = start(sc)
  for (let round = 1; round <= 20; round++) {
    const next = nextRound(state)
    await next.count()
    state.unpersist()
    state = next
    assert.ok((await outputsOf(cluster, sc)) <= 5, `round ${round}`)
  }
  assert.equal(await state.values().sum(), 20 * 40)
  await cluster.until((status) => status.outputs <= 3)
})

test('a state that is lost is made again through all its unpersisted past, counts nothing, and leaves nothing', async (t) => {
  captureStderr(t)
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  const seen = sc.longAccumulator()
  const bulky = 'x'.repeat(20_000)
  let state = start(sc)
  for (let round = 1; round <= 10; round++) {
    const next = nextRound(state.map(([key, n]) => seen.add(1) ?? [`${bulky}${String(key).slice(-2)}`, n]))
    await next.count()
    state.unpersist()
    state = next
  }
  await cluster.peers[0].kill()
  await cluster.addPeer()
  const counted = seen.value
  assert.equal(await state.values().sum(), 20 * 20)
  assert.equal(seen.value, counted)
  await cluster.until((status) => status.outputs <= 3)
})

test('unpersist keeps a shuffle for as long as another dataset reads it', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  const seen = sc.longAccumulator()
  const shuffled = start(sc)
    .map((pair) => seen.add(1) ?? pair)
    .reduceByKey(add)
  const [first, second] = [1, 2].map((offset) => shuffled.mapValues((n) => n + offset).cache())
  await first.count()
  await second.count()
  // In a function of its own, since a suspended function keeps its temporary values alive.
  await (() => shuffled.coalesce(1).count())()
  first.unpersist()
  await cluster.until((status) => status.outputs === 2)
  second.unpersist()
  await eventually(async () => globalThis.gc() ?? (await outputsOf(cluster, sc)) === 0)

  assert.deepEqual([await shuffled.count(), seen.value], [20, 20], 'it is made again, and not counted again')
  await first.cache().count()
  first.unpersist()
  globalThis.gc()
  // A new cache ends the grace of all that unpersist() has let go of.
  const other = start(sc).cache()
  await other.count()
  other.unpersist()
  assert.equal(await outputsOf(cluster, sc), 1, 'the program still holds a dataset that reads it')
  shuffled.unpersist()
  await cluster.until((status) => status.outputs === 0)
})

test('a late round tells the coordinator no more than an early one', async (t) => {
  const { sc } = await ownCluster(t, { peers: 1 }, NO_RACES)
  const send = t.mock.method(sc.core.connection, 'send')
  const messages = []
  let state = start(sc)
  for (let round = 1; round <= 30; round++) {
    send.mock.resetCalls()
    const next = nextRound(state)
    await next.count()
    state.unpersist()
    state = next
    messages.push(send.mock.callCount())
  }
  assert.equal(messages.at(-1), messages[2])
})

test('a loop that unpersists its state before the next action redoes no earlier round', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  let state = start(sc)
  for (let round = 1; round <= 20; round++) {
    const next = nextRound(state)
    state.unpersist()
    await next.count()
    state = next
  }
  assert.equal((await cluster.status()).attempts.committed, 20 * 4)
  await cluster.until((status) => status.outputs <= 4)
})

test('the shuffles of throw-away datasets do not pile up, though the driver has little garbage of its own', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, NO_RACES)
  // A mock would keep its callers, and so their datasets, alive.
  const { collect } = sc.core.garbage
  let collections = 0
  sc.core.garbage.collect = () => ++collections && collect()
  let state = sc.range(0, 4, 1, 1).map((key) => [key, new Float64Array(10_000)])
  const runRound = async (round) => {
    const next = state
      .mapValues((weights) => weights.fill(round))
      .reduceByKey(add)
      .cache()
    await next.count()
    state.unpersist()
    await next.join(state).count()
    state = next
  }
  for (let round = 1; round <= 10; round++) await runRound(round)
  assert.ok(collections > 0)
  await eventually(async () => globalThis.gc() ?? (await outputsOf(cluster, sc)) <= 2)
})
