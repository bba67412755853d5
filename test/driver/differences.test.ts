import assert from 'node:assert/strict'
import { test } from 'node:test'
import { taskContext } from 'emberswarm'
import { afterStep, changedTable, weightsOf, withSomeChanged } from '../support/changed-values.js'
import { ownCluster, sharedCluster } from '../support/clusters.js'

const PEERS = 3
const { cluster, sc } = await sharedCluster({ peers: PEERS, slots: 1 }, { speculation: false })

/** Checks the value that a task sees on each peer, and gives the statistics. */
async function spread(shared, expected, context = sc, peers = PEERS) {
  const seen = await context
    .range(0, peers, 1, peers)
    .map(() => [taskContext().peer, shared.value])
    .collect()
  assert.equal(new Set(seen.map(([peer]) => peer)).size, peers)
  for (const [, value] of seen) assert.deepEqual(value, expected)
  const stats = await shared.stats()
  return { ...stats, received: (stats.bytesFromCoordinator + stats.bytesFromPeers) / peers }
}

test('peers that hold the base get only the difference, though it is destroyed at once', async () => {
  const weights = weightsOf(200_000)
  for (const [before, after, mostShare] of [
    [...changedTable(10_000, 0.01), 0.05],
    [weights, withSomeChanged(weights, 0.01), 0.03],
    [weights, afterStep(weights, 1e-3), 0.7],
  ]) {
    const base = sc.broadcast(before)
    const first = await spread(base, before)
    assert.deepEqual([first.differenceBytes, first.bytesSaved], [undefined, 0])
    const next = sc.broadcast(after, { base })
    await base.destroy(true)
    const { bytes, differenceBytes, bytesSaved, holders, received } = await spread(next, after)
    assert.ok(
      differenceBytes < mostShare * first.bytes && received < 1.5 * differenceBytes,
      `${differenceBytes} ${received}`,
    )
    assert.deepEqual([holders, bytesSaved], [PEERS, PEERS * (bytes - differenceBytes)])
    const { broadcasts } = await cluster.status()
    assert.deepEqual(
      broadcasts.map((each) => [each.id, each.differenceBytes, each.bytesSaved]),
      [[next.id, differenceBytes, bytesSaved]],
    )
    await next.destroy(true)
  }
})

test('the whole value goes where a difference would not pay, or no peer holds the base', async () => {
  const weights = weightsOf(50_000)
  const changed = withSomeChanged(weights, 0.01)
  const bases = {
    unrelated: async () => {
      const base = sc.broadcast(weightsOf(50_000, 9))
      await spread(base, base.value)
      return base
    },
    'never used': async () => sc.broadcast(weights),
    ...Object.fromEntries(
      ['destroy', 'unpersist'].map((method) => [
        method,
        async () => {
          const base = sc.broadcast(weights)
          await spread(base, weights)
          await base[method](true)
          return base
        },
      ]),
    ),
  }
  for (const [name, makeBase] of Object.entries(bases)) {
    const next = sc.broadcast(changed, { base: await makeBase() })
    const { bytes, differenceBytes } = await spread(next, changed)
    assert.ok(differenceBytes === undefined && bytes < 0.85 * weights.byteLength, name)
    await next.destroy(true)
  }
})

test('a version that no action used is skipped, and a base may serve several versions', async () => {
  const weights = weightsOf(50_000, 5)
  const [second, third, other] = [6, 7, 8].map((seed) => withSomeChanged(weights, 0.01, seed))
  const first = sc.broadcast(weights)
  const sibling = sc.broadcast(other, { base: first })
  await spread(first, weights)
  const unused = sc.broadcast(second, { base: first })
  const next = sc.broadcast(third, { base: unused })
  await Promise.all([first.destroy(), unused.destroy()])
  assert.ok((await spread(next, third)).bytesSaved > 0)
  assert.ok((await spread(sibling, other)).bytesSaved > 0)
  await next.unpersist(true)
  await spread(next, third)
})

test('within one machine a large value gets no compression, and a difference only for a sparse change', async () => {
  const weights = weightsOf(1_200_000)
  const base = sc.broadcast(weights)
  const lengthOf = (shared) =>
    sc
      .range(0, PEERS, 1, PEERS)
      .map(() => shared.value.length)
      .sum()
  await lengthOf(base)
  const [sparse, dense] = [withSomeChanged(weights, 0.01), afterStep(weights, 1e-3)].map((value) =>
    sc.broadcast(value, { base }),
  )
  assert.ok((await sparse.stats()).differenceBytes < 0.03 * weights.byteLength)
  assert.equal(await lengthOf(sparse), PEERS * weights.length)
  const { bytes, differenceBytes } = await dense.stats()
  assert.ok(bytes > weights.byteLength && differenceBytes === undefined)
})

test('a late joiner gets the whole value, and a restarted coordinator goes on with differences', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 2, slots: 1 }, { speculation: false })
  let weights = weightsOf(100_000)
  let shared = sc.broadcast(weights)
  const step = (peers) => {
    const base = shared
    weights = withSomeChanged(weights, 0.01, shared.id)
    shared = sc.broadcast(weights, { base })
    base.destroy()
    return spread(shared, weights, sc, peers)
  }
  await spread(shared, weights, sc, 2)
  await cluster.addPeer()
  await sc.waitForPeers(3)
  const { bytes, differenceBytes, bytesSaved } = await step(3)
  assert.equal(bytesSaved, 2 * (bytes - differenceBytes))
  await cluster.startCoordinator()
  await cluster.until(({ peers, drivers }) => peers.length === 3 && drivers.length === 1)
  await step(3)
  const later = await step(3)
  assert.equal(later.bytesSaved, 3 * (later.bytes - later.differenceBytes))
})

test('a base must be a broadcast of the same context', async () => {
  const foreign = (await cluster.createContext()).broadcast(1)
  assert.throws(() => sc.broadcast(2, { base: foreign }), /base of broadcast\(\) is a broadcast of another context/)
  assert.throws(() => sc.broadcast(2, { base: foreign.value }), /option base of broadcast\(\) must be of type object/)
  assert.throws(() => sc.broadcast(2, { base: [1] }), /base of broadcast\(\) is no broadcast/)
  assert.throws(() => sc.broadcast(2, { bases: [] }), /has no option "bases"/)
  assert.deepEqual(
    [1, 2].map(sc.broadcast, sc).map(({ value }) => value),
    [1, 2],
  )
})
