import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createContext, taskContext } from 'emberswarm'
import { joinPieces } from '../../task/pieces.js'
import { encodeValue } from '../../task/values/codec.js'
import { captureStderr, ownCluster, pause } from '../support/clusters.js'
import { eventually } from '../support/processes.js'
import { rawClient } from '../support/raw-client.js'

test('with verify: 2, one liar among five peers commits nothing and is banned', async (t) => {
  const stderr = captureStderr(t)
  const { cluster, sc } = await ownCluster(t, { peers: 4 }, { verify: 2 })
  // It claims the engine of the honest ones, as a peer on this machine would have.
  const identity = { name: 'liar', secret: 'liar', engine: (await cluster.status()).peers[0].engine }
  const outcome = { kind: 'success', result: { content: joinPieces([encodeValue([666], '')]).bytes } }
  const liar = rawClient(
    t,
    cluster.joinLink,
    identity,
    ({ type, attempt }) => type === 'run' && liar.send({ type: 'ended', attempt, outcome }),
  )
  await sc.waitForPeers(5)
  const seen = sc.longAccumulator()
  const squares = await sc
    .range(0, 10)
    .map((x) => seen.add(1) ?? x * x)
    .collect()
  assert.deepEqual([squares, seen.value], [[0, 1, 4, 9, 16, 25, 36, 49, 64, 81], 10])
  assert.match((await liar.next('refused')).reason, /banned.*outvoted/)
  assert.match((await rawClient(t, cluster.joinLink, identity).next('refused')).reason, /banned/)
  assert.deepEqual(
    (await cluster.status()).banned.map(({ name }) => name),
    ['liar'],
  )
  assert.match(stderr(), /Peer liar is banned/)
  assert.equal(
    await sc
      .range(0, 100, 1, 4)
      .map((x) => [x % 7, x])
      .reduceByKey((a, b) => a + b)
      .values()
      .sum(),
    4950,
  )
})

test('with too few peers the job says what it waits for, and a task that never agrees is named so', async (t) => {
  const stderr = captureStderr(t)
  const { cluster, sc } = await ownCluster(t, { peers: 1 }, { verify: 2 })
  const counting = sc.range(0, 2).count()
  await eventually(() => /Waiting for another peer to verify partition \d: only 1 peer ran it/.test(stderr()))
  await Promise.all([cluster.addPeer(), cluster.addPeer()])
  assert.equal(await counting, 2)
  const noise = sc.doubleAccumulator()
  for (const task of [() => taskContext().peer, () => noise.add(Math.random())]) {
    await assert.rejects(
      sc.range(0, 1).map(task).collect(),
      /It is not deterministic: 3 peers ran it, and no 2 of them agree/,
    )
  }
  assert.deepEqual([noise.value, (await cluster.status()).banned], [0, []])
})

test('an embedded cluster starts enough peers to verify', async (t) => {
  const sc = await createContext({ verify: 'adaptive' })
  t.after(() => sc.stop())
  assert.equal(
    await sc
      .range(0, 100, 1, 100)
      .map((x) => pause(1).then(() => x))
      .sum(),
    4950,
  )
})
