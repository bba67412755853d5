import assert from 'node:assert/strict'
import { test } from 'node:test'
import { forever, integers, ownCluster, pause, sharedCluster } from '../support/clusters.js'

const { cluster, sc } = await sharedCluster({ peers: 2 }, { speculation: false })

const partitions = (count, context = sc) => context.range(0, count, 1, count)
const committedBy = ({ jobs }) => jobs.find(({ state }) => state === 'running')?.stages[0].committed

test('results overtake a partition that never ends, and a loop that leaves counts what it has read', async () => {
  const sum = sc.longAccumulator()
  const seen = []
  for await (const item of partitions(30)
    .map((x) => (x === 0 ? forever() : (sum.add(x) ?? x)))
    .asCompleted()) {
    if (seen.push(item) === 29) break
  }
  assert.deepEqual([seen.sort((left, right) => left - right), Number(sum.value)], [integers(1, 29), 435])
})

test('accumulators have the order and the bits that any other action gives them', async () => {
  const run = async (action) => {
    const [list, sum] = [sc.collectionAccumulator(), sc.doubleAccumulator()]
    await action(
      partitions(12).map(async (x) => {
        await pause(x % 4 === 0 ? 150 : 0)
        list.add(x)
        sum.add(10 ** (x % 3) / 7)
      }),
    )
    return [list.value, sum.value]
  }
  const inTurn = await run((dataset) => dataset.count())
  assert.deepEqual(
    await run(async (dataset) => {
      for await (const _ of dataset.asCompleted());
    }),
    inTurn,
  )
})

test('a slow loop holds back the work', async () => {
  const items = partitions(100).asCompleted()
  await items.next()
  await cluster.until((status) => committedBy(status) === 6)
  await items.next()
  await cluster.until((status) => committedBy(status) === 7)
  assert.equal(
    (await cluster.status()).peers.reduce((total, { assigned }) => total + assigned, 0),
    0,
  )
  await items.return()
})

test('every slot gets a task before any has ended, on peers that join later too', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 0 }, { speculation: false })
  const stopping = new AbortController()
  const first = partitions(50, sc).map(forever).asCompleted({ signal: stopping.signal }).next()
  await cluster.addPeer({ slots: 6 })
  await cluster.until(({ peers }) => peers[0].running === 6)
  stopping.abort(new Error('enough'))
  await assert.rejects(first, /enough/)
})

test('a failure ends the loop, and changes no accumulator', async () => {
  const count = sc.longAccumulator()
  const failing = partitions(8).map((x) => (x === 5 ? JSON.parse('{') : count.add(1)))
  await assert.rejects(async () => {
    for await (const _ of failing.asCompleted());
  }, /asCompleted\(\) failed in partition 5/)
  assert.equal(Number(count.value), 0)
})

test('a plain loop keeps the cluster busy behind a slow first partition', async () => {
  const stopping = new AbortController()
  const first = partitions(40)
    .map((x) => (x === 0 ? forever() : x))
    .toLocalIterator({ signal: stopping.signal })
    .next()
  await cluster.until((status) => committedBy(status) === 39)
  stopping.abort(new Error('enough'))
  await assert.rejects(first, /enough/)
})
