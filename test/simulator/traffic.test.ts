/** What wide and bulky jobs send and hold, in virtual time. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { nodeEnvironment } from '../../base/node/environment.js'
import { MIB } from '../../base/units.js'
import { MAX_BUFFERED_BYTES } from '../../protocol/limits.js'
import { messagesOf } from './faults.js'
import { RuntimeSandbox } from './runtime-sandbox.js'
import { World } from './world.js'

const FAST = { bytesPerMs: 1e6, delayMs: 1 }

/** `sent` lists the messages of the driver, and `told` those of the coordinator to its peers. */
async function clusterOf(peers, traits = {}, options = {}) {
  const world = new World(1, FAST, nodeEnvironment.sha256)
  const [sent, told] = [[], []]
  world.connected = (end, role) => {
    const [sender, list] = role === 'driver' ? [end, sent] : [end.other, told]
    sender.tap = (frame) => {
      list.push(...messagesOf(Uint8Array.from(frame)).map((message) => ({ ...message, data: undefined })))
      return frame
    }
  }
  const fateOf = () => ({ durationMs: 1 })
  const addPeer = () =>
    world.addPeer({
      ...FAST,
      slots: 1,
      cacheBytes: 1024 * MIB,
      ...traits,
      sandbox: (process) => new RuntimeSandbox({ timeline: world.timeline, process, slots: 1, fateOf }),
    })
  for (let added = 0; added < peers; added++) addPeer()
  const { context, connection } = world.addDriver(undefined, { speculation: false, ...options })
  await world.runUntil(() => connection.capacity?.peers === peers, 10_000)
  const finish = async (promise, afterStep) => {
    let isSettled = false
    promise.finally(() => (isSettled = true)).catch(() => {})
    assert.ok(await world.runUntil(() => isSettled, 3_600_000, afterStep), 'it does not finish')
    return promise
  }
  return { world, sc: context, sent, told, finish, addPeer }
}

test('a shuffle names each output once to the coordinator and to each peer, and moves each block once', async () => {
  const { sc, sent, told, finish, world } = await clusterOf(2)
  const width = 60
  const items = sc.range(0, width * width, 1, width).map((n) => `${n}`.padEnd(400))
  assert.equal(await finish(items.repartition(width).count()), width * width)
  assert.equal(sent.flatMap(({ outputs = [] }) => outputs).length, width)
  assert.equal(told.flatMap(({ routes = [] }) => routes).length, 2 * width)
  assert.ok(sent.every(({ slices }) => !slices || slices.length <= 6 * width))
  const outputBytes = sent
    .flatMap(({ outputs = [] }) => outputs)
    .reduce((sum, { blob }) => sum + Number(blob.split('.')[1]), 0)
  const movedBytes = [...world.peers].reduce((sum, { core }) => sum + core.traffic.bytesFromPeers, 0)
  assert.ok(movedBytes > 0 && movedBytes <= outputBytes, `${movedBytes} of ${outputBytes}`)
})

test('a task that reads more outputs than a link has requests never waits for a tick', async () => {
  const { sc, finish, world } = await clusterOf(2)
  const stored = sc
    .range(0, 2000, 1, 1000)
    .map((n) => `${n}`.padEnd(9000))
    .repartition(2)
  await finish(stored.first())
  const startMs = world.timeline.nowMs
  assert.equal(await finish(stored.count()), 2000)
  const tookMs = world.timeline.nowMs - startMs
  assert.ok(tookMs < 200, `${tookMs} ms of virtual time`)
})

test('however many tasks a driver has, what it has sent and not settled fits its socket', async () => {
  const { sc, sent, finish, world, addPeer } = await clusterOf(0)
  const items = sc.parallelize(
    Array.from({ length: 1000 }, (_, n) => `${n}`.padEnd(15_000)),
    1000,
  )
  const counts = Promise.all([1, 2, 3, 4, 5].map(() => items.count()))
  await world.runUntil(() => false, 5000)
  const sentBytes = sent.reduce((sum, { input }) => sum + (input?.content.length ?? 0), 0)
  assert.ok(sentBytes > 0 && sentBytes < MAX_BUFFERED_BYTES / 2, `${sentBytes} bytes`)
  addPeer()
  assert.deepEqual(await finish(counts), [1000, 1000, 1000, 1000, 1000])
})

test('a peer on a thin uplink holds no more results than fit its cache, and one for each slot', async () => {
  const { sc, finish, world } = await clusterOf(1, { bytesPerMs: 1000, delayMs: 20, cacheBytes: MIB })
  const [{ core }] = world.peers
  let mostBytes = 0
  const measure = () => {
    const held = [...(core.membership?.taskBlobs.byId.values() ?? [])]
    mostBytes = Math.max(
      mostBytes,
      held.reduce((sum, { blob }) => sum + blob.manifest.bytes, 0),
    )
  }
  const results = sc.range(0, 100, 1, 100).map((n) => new Uint8Array(200_000).fill(n))
  assert.equal((await finish(results.collect(), measure)).length, 100)
  assert.ok(mostBytes > MIB / 2 && mostBytes < MIB + 201_000, `${mostBytes} bytes`)
})
