import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { describe, test } from 'node:test'
import { taskContext } from 'emberswarm'
import { startChurn } from 'emberswarm/harness'
import { busyPeer, captureStderr, forever, integers, ownCluster, pause } from '../support/clusters.js'
import { eventually, runScript } from '../support/processes.js'
import { rawClient } from '../support/raw-client.js'

/** Starts a job that uses every kind of shared variable. Its promise checks that all came out exact. */
async function exactJob(sc, { tasks = 12, taskMs = 150, stuckOn = '' } = {}) {
  const table = sc.broadcast(new Uint8Array(randomBytes(200_000)))
  const [count, sum, order] = [sc.longAccumulator(), sc.doubleAccumulator(), sc.collectionAccumulator()]
  const items = integers(0, tasks - 1)
  const data = sc.parallelize(items, tasks).map(async (item) => {
    count.add(1)
    sum.add(1 / (item + 3))
    order.add(item)
    await (taskContext().peer === stuckOn ? forever() : pause(taskMs))
    return table.value.slice(item, item + 20_000)
  })
  assert.deepEqual(
    await data.collect(),
    items.map((item) => table.value.slice(item, item + 20_000)),
  )
  assert.deepEqual(
    [count.value, sum.value, order.value],
    [tasks, items.reduce((total, item) => total + 1 / (item + 3), 0), items],
  )
}

const NO_RACES = { speculation: false, maxFailures: 1 }

describe('the answer is exact', { concurrency: 3 }, () => {
  for (const fault of ['freeze', 'cutOff', 'kill', 'leave']) {
    test(`when a peer in mid-task meets ${fault}(), which uses up no failure budget`, async (t) => {
      const { cluster, sc } = await ownCluster(t, { peers: 2 }, NO_RACES)
      const [victim] = cluster.peers
      const job = exactJob(sc, { stuckOn: victim.id })
      await cluster.until((status) => status.peers.find((peer) => peer.id === victim.id).running > 0)
      await victim[fault]()
      await job
      const { attempts, peers } = await cluster.status()
      assert.deepEqual([attempts.lost, attempts.committed, peers.length], [1, 12, 1])
      if (fault === 'kill' || fault === 'leave') return
      victim.thaw()
      victim.restore()
      await cluster.until((status) => status.peers.some((peer) => peer.id === victim.id))
      await exactJob(sc, { taskMs: 0 })
    })
  }

  test('when a peer flaps, and it keeps its blocks', async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 1 }, NO_RACES)
    const job = exactJob(sc, { taskMs: 300, tasks: 6 })
    for (const flaps of [1, 2, 3]) {
      ;(await busyPeer(cluster)).disconnect()
      await cluster.until((status) => status.attempts.lost >= flaps)
    }
    const [broadcast] = (await cluster.status()).broadcasts
    await job
    assert.equal(broadcast.bytesFromCoordinator, broadcast.bytes)
    const { blockBytesSent } = await cluster.status()
    assert.ok(blockBytesSent < broadcast.bytes + 6 * 21_000 + 20_000, `${blockBytesSent} bytes`)
  })

  test('when a straggler is raced, and the loser is stopped', async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 2 })
    await exactJob(sc, { stuckOn: cluster.peers[0].id, taskMs: 20 })
    const { attempts } = await cluster.until((status) => status.peers.every((peer) => peer.assigned === 0) && status)
    assert.ok(attempts.discarded >= 1 && attempts.committed === 12)
  })

  test('when a peer comes back with a stale result', async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 0 }, NO_RACES)
    const before = rawClient(t, cluster.joinLink, { secret: 'one peer' })
    const job = exactJob(sc, { tasks: 1 })
    const { attempt } = await before.next('run')
    const after = rawClient(t, cluster.joinLink, { secret: 'one peer' })
    await after.next('run')
    after.send({ type: 'ended', attempt, outcome: { kind: 'success', result: { content: new Uint8Array(9) } } })
    after.close()
    await cluster.addPeer()
    await job
  })

  test('when one peer fails every task, and that peer is set aside', async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 2 }, { maxFailures: 2, speculation: false })
    const brokenId = cluster.peers[0].id
    const count = sc.longAccumulator()
    await sc
      .range(0, 30, 1, 30)
      .foreach(() => count.add(1) ?? (taskContext().peer === brokenId ? JSON.parse('{') : pause(30)))
    assert.equal(count.value, 30)
    assert.deepEqual(
      (await cluster.status()).peers.filter((peer) => peer.setAside).map((peer) => peer.id),
      [brokenId],
    )
  })

  test('under seeded churn of every kind', async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 3 }, { maxFailures: 1 })
    let faults = 0
    const churn = startChurn(cluster, { seed: 1, intervalMs: 150, onFault: () => faults++ })
    while (faults < 6) await exactJob(sc)
    assert.equal(new Set((await churn.stop()).map((fault) => fault.kind)).size, 4)
  })
})

test('when every peer leaves, the job waits, says so, and goes on when one joins', async (t) => {
  const stderr = captureStderr(t)
  const { cluster, sc } = await ownCluster(t, { peers: 1 }, NO_RACES)
  const job = exactJob(sc)
  await (await busyPeer(cluster)).kill()
  await eventually(() => /Waiting for a peer/.test(stderr()))
  await cluster.addPeer({ slots: 4 })
  await job
  assert.match(stderr(), /Going on with 1 peer/)
})

for (const [name, fault] of [
  ['the coordinator is killed and started again', (cluster) => cluster.startCoordinator()],
  ["only the driver's socket drops", (cluster) => cluster.disconnectDrivers()],
]) {
  test(`when ${name}, the results that the driver has are kept`, async (t) => {
    const stderr = captureStderr(t)
    const { cluster, sc } = await ownCluster(t, { peers: 2 }, NO_RACES)
    const job = exactJob(sc, { tasks: 24 })
    await cluster.until((status) => status.attempts.committed >= 12)
    await fault(cluster)
    await eventually(() => /Lost the coordinator[\s\S]*is back/.test(stderr()))
    const stage = await cluster.until((status) => status.stages[0])
    assert.ok(stage.committed >= 6 && stage.waiting + stage.running <= 18, JSON.stringify(stage))
    await job
  })
}

test('an action fails once the coordinator stays away, and the context works when it is back', async (t) => {
  captureStderr(t)
  const { cluster, sc } = await ownCluster(t, { peers: 1 }, { reconnectTimeoutMs: 300 })
  await cluster.killCoordinator()
  await assert.rejects(sc.range(0, 3).count(), { code: 'unreachable' })
  await cluster.startCoordinator()
  assert.equal(await sc.range(0, 3).count(), 3)
})

test('when a driver is gone for good, its work and memory are released', async (t) => {
  const { cluster } = await ownCluster(t, { peers: 1 })
  const source = `import { createContext } from 'emberswarm'
    const sc = await createContext()
    const shared = sc.broadcast(crypto.getRandomValues(new Uint8Array(60000)))
    await sc.parallelize(['a', 'b'].map((x) => x.repeat(50000))).foreach(() => { while (shared.value); })`
  const driver = runScript(source, { env: cluster.env })
  await cluster.until((status) => status.peers[0].running === 1 && status.blobs >= 3)
  driver.signal('SIGKILL')
  const status = await cluster.until((now) => now.peers[0].assigned === 0 && now)
  assert.deepEqual([status.stages, status.broadcasts, status.blobs], [[], [], 0])
})
