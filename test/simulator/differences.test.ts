/** What differences send and keep. All times here are virtual, and the same in every run. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { MIB } from '../../base/units.js'
import { DifferenceWriter } from '../../blobs/difference.js'
import { statusOf } from '../../coordinator/status.js'
import { weightsOf, withSomeChanged } from '../support/changed-values.js'
import { integers } from '../support/clusters.js'
import { Room } from './room.js'

const totalOf = (weights) => weights.reduce((total, weight, index) => total + weight * (index % 7), 0)

async function readOnEachPeer({ sc, world }, shared) {
  const totals = await sc
    .range(0, world.peers.size, 1, world.peers.size)
    .map(() => totalOf(shared.value))
    .collect()
  assert.deepEqual(new Set(totals), new Set([totalOf(shared.value)]))
}

/** Spreads some weights, and gives a broadcast of them after a change. */
async function nextVersion(room, length, share) {
  const weights = weightsOf(length)
  const base = room.sc.broadcast(weights)
  await room.settle(readOnEachPeer(room, base))
  return room.sc.broadcast(withSomeChanged(weights, share), { base })
}

test('the origin sends one difference, and late joiners get the whole from those who have rebuilt it', async () => {
  await Room.use({ peers: 6, mbit: 0.5, options: { speculation: false } }, async (room) => {
    const next = await nextVersion(room, 500_000, 0.15)
    for (const _ of integers(1, 2)) room.addPeer()
    await room.settle(room.sc.waitForPeers(8))
    const { fromOriginBytes } = await room.measure(() => readOnEachPeer(room, next))
    const { differenceBytes, bytes, bytesSaved, holders } = await room.settle(next.stats())
    assert.ok(
      differenceBytes > 5 * 62_500,
      'the late joiners must wait longer than their patience, or the test shows nothing',
    )
    assert.ok(fromOriginBytes < 1.4 * differenceBytes, `${fromOriginBytes / differenceBytes} differences`)
    assert.deepEqual([holders, bytesSaved], [8, 6 * (bytes - differenceBytes)])
  })
})

test('a late joiner does not wait for ever for peers that rebuild nothing', async () => {
  await Room.use({ peers: 1, mbit: 10 }, async (room) => {
    const next = await nextVersion(room, 100_000, 0.01)
    const [{ process }] = room.world.peers
    room.addPeer()
    await room.settle(room.sc.waitForPeers(2))
    process.freeze()
    await room.settle(readOnEachPeer(room, next))
  })
})

test('a value that a difference rebuilds wrongly reaches no task, and is fetched whole', async (t) => {
  const { finish } = DifferenceWriter.prototype
  for (const damagedAt of [9, -5]) {
    const damaging = t.mock.method(DifferenceWriter.prototype, 'finish', function () {
      const bytes = finish.call(this)
      return bytes.with(damagedAt, bytes.at(damagedAt) ^ 0x55)
    })
    await Room.use({ peers: 3, mbit: 10 }, async (room) => {
      const next = await nextVersion(room, 100_000, 0.01)
      await room.settle(readOnEachPeer(room, next))
      const { differenceBytes, bytesSaved, holders } = await room.settle(next.stats())
      assert.deepEqual([differenceBytes > 0, bytesSaved, holders], [true, 0, 3])
    })
    damaging.mock.restore()
  }
})

test('a chain of 1,000 versions holds two at most, on the coordinator and in the sandboxes', async () => {
  await Room.use({ peers: 2, mbit: 100, options: { broadcast: {} } }, async (room) => {
    const { sc, world, sandboxes } = room
    const weights = weightsOf(2000)
    let [shared, savedRounds, mostBlobs] = [undefined, 0, 0]
    const watch = () => {
      const loaded = [...sandboxes.values()].map(({ loadedBlobs }) => loadedBlobs.size)
      mostBlobs = Math.max(mostBlobs, world.coordinator.core.services.store.size, ...loaded)
    }
    const train = async () => {
      for (const round of integers(1, 1000)) {
        const base = shared
        weights[round] = round
        shared = sc.broadcast(weights, { base })
        await base?.destroy()
        // Some versions go unused.
        if (round % 10 === 5) continue
        await readOnEachPeer(room, shared)
        savedRounds += Number((await shared.stats()).bytesSaved > 0)
      }
    }
    await room.settle(train(), watch)
    assert.deepEqual([savedRounds, statusOf(world.coordinator.core).broadcasts.length], [899, 1])
    assert.equal(mostBlobs, 4, 'each of two versions has a whole and a difference')
  })
})

test('the link to a peer is timed for a large value, and decides whether weights are compressed', async () => {
  const weights = weightsOf(4.25 * MIB)
  for (const [mbit, isCompressed] of [
    [10, true],
    [1000, false],
  ]) {
    await Room.use({ peers: 1, mbit, roundTripMs: 1, options: { broadcast: {} } }, async ({ sc, world }) => {
      let stats = null
      void sc
        .broadcast(weights)
        .stats()
        .then((given) => (stats = given))
      // Compression takes real time, during which virtual time runs on.
      while (!stats) await world.runUntil(() => stats, 100)
      assert.equal(stats.bytes < weights.byteLength, isCompressed, `${mbit} Mbit/s`)
    })
  }
})
