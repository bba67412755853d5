import assert from 'node:assert/strict'
import { test } from 'node:test'
import { captureStderr, integers, ownCluster, sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

const { sc } = await sharedCluster({ peers: 1 })

async function replacePeers(cluster) {
  for (const peer of cluster.peers) await peer.kill()
  await cluster.addPeer()
}

test('with every peer and the coordinator replaced, a job goes on from its last checkpoint', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 2 })
  const stderr = captureStderr(t)
  class Cell {
    constructor(
      readonly total: number,
      readonly padding: string,
    ) {}
  }
  const steps = sc.longAccumulator()
  let state = sc.range(0, 4, 1, 2).map((key) => [key, new Cell(key, String(key).repeat(50_000))])
  for (const round of integers(1, 3)) {
    const step = ({ total, padding }) =>
      console.log(`round ${round}`) ?? steps.add(1) ?? new Cell(total + round, padding)
    state = state
      .reduceByKey((left) => left)
      .mapValues(step)
      .checkpoint()
    await state.count()
    await replacePeers(cluster)
  }
  await cluster.startCoordinator()
  const cells = (await state.sortBy(([key]) => key).collect()).map(([, cell]) => cell)
  assert.deepEqual(
    cells,
    integers(0, 3).map((key) => new Cell(key + 6, String(key).repeat(50_000))),
  )
  assert.deepEqual([Number(steps.value), stderr().match(/round \d/g).length], [12, 12])
})

test('all that led to a checkpoint is let go, on the driver and in the cluster', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 })
  const captured = []
  const next = (state) => {
    const weights = { factor: 2 }
    const step = (value) => value * weights.factor
    captured.push(new WeakRef(step))
    return state
      .reduceByKey((left) => left)
      .mapValues(step)
      .checkpoint()
  }
  let state = sc.parallelize([
    ['a', 1],
    ['b', 2],
  ])
  for (const _ of integers(1, 5)) {
    state = next(state)
    // An action on what follows the checkpoint serves as well.
    await state.groupByKey().count()
  }
  await eventually(() => gc() ?? captured.every((each) => !each.deref()))
  await cluster.until(({ outputs }) => gc() ?? outputs <= 2)
  assert.deepEqual(
    await state.collectAsMap(),
    new Map([
      ['a', 32],
      ['b', 64],
    ]),
  )
})

test('a checkpoint counts once: in parts, after a cache, after a failure and after unpersist', async () => {
  const count = sc.longAccumulator()
  const counted = () => sc.range(0, 8, 1, 4).map((x) => count.add(1) ?? x)
  const inParts = counted().checkpoint()
  assert.equal(await inParts.first(), 0)
  const cached = counted().cache()
  await cached.count()
  const failed = counted().checkpoint()
  await assert.rejects(failed.foreach(() => JSON.parse('{')))
  for (const dataset of [inParts, cached.checkpoint(), failed]) {
    assert.equal(await dataset.sum(), 28)
    assert.deepEqual(await dataset.unpersist().union(dataset).collect(), [...integers(0, 7), ...integers(0, 7)])
  }
  assert.equal(Number(count.value), 24)
})
