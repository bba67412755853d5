/** What merges among peers send and redo. All times here are virtual, and the same in every run. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { statusOf } from '../../coordinator/status.js'
import { integers } from '../support/clusters.js'
import { alongTree, gradientOf, plus } from '../support/merge-trees.js'
import { Room } from './room.js'

const LENGTH = 65_536
const BYTES = 8 * LENGTH
const PARTITIONS = 32
const SUM = alongTree(
  integers(0, PARTITIONS - 1).map((index) => gradientOf(index, LENGTH)),
  plus,
)

const gradientsOf = (sc, count = PARTITIONS) => sc.range(0, count, 1, count).map((index) => gradientOf(index, LENGTH))
const WAYS = {
  async vectorAccumulator(sc, gradients = gradientsOf(sc), expected = SUM) {
    const total = sc.vectorAccumulator(LENGTH)
    await gradients.foreach((gradient) => total.add(gradient))
    assert.deepEqual(total.value, expected)
  },
  treeReduce: async (sc, gradients = gradientsOf(sc), expected = SUM) =>
    assert.deepEqual(await gradients.treeReduce(plus), expected),
}

const statusIn = ({ world }) => statusOf(world.coordinator.core)

for (const [way, sum] of Object.entries(WAYS)) {
  test(`${way}: the origin and each peer carry about one copy, from a cache too`, async () => {
    await Room.use({ peers: 8, mbit: 4 }, async (room) => {
      const cached = gradientsOf(room.sc).cache()
      await room.settle(cached.count())
      for (const gradients of [undefined, cached]) {
        const { intoOriginBytes, fromBusiestPeerBytes } = await room.measure(() => sum(room.sc, gradients))
        assert.ok(intoOriginBytes < 1.25 * BYTES, `${intoOriginBytes / BYTES} copies into the origin`)
        assert.ok(fromBusiestPeerBytes < 1.25 * BYTES, `${fromBusiestPeerBytes / BYTES} copies from a peer`)
      }
    })
  })

  test(`${way}: the bits are the same on any number of peers, and with verify`, async () => {
    for (const [peers, verify] of [
      [1, 1],
      [3, 2],
      [7, 1],
      [40, 1],
    ])
      await Room.use({ peers, mbit: 1000, options: { verify } }, (room) => room.settle(sum(room.sc)))
  })

  test(`${way}: a peer that leaves with a sum costs only the leaves behind that sum`, async () => {
    await Room.use({ peers: 8, mbit: 4 }, async (room) => {
      const leaver = [...room.world.peers][5]
      const leaveWithSum = () => {
        const sentBytes = leaver.core.traffic.bytesToPeers
        if (sentBytes > 0 && room.world.peers.has(leaver)) room.world.killPeer(leaver)
      }
      await room.settle(sum(room.sc), leaveWithSum)
      assert.deepEqual([room.world.peers.size, room.attemptsWithoutInput], [7, PARTITIONS + PARTITIONS / 8])
    })
  })

  test(`${way}: a peer holds only a few sums, however many leaves it makes`, async () => {
    await Room.use({ peers: 1, mbit: 1000 }, async (room) => {
      let mostOutputs = 0
      const many = gradientsOf(room.sc, 256)
      await room.settle(
        sum(
          room.sc,
          many,
          alongTree(
            integers(0, 255).map((index) => gradientOf(index, LENGTH)),
            plus,
          ),
        ),
        () => (mostOutputs = Math.max(mostOutputs, room.world.coordinator.core.services.outputs.size)),
      )
      assert.ok(mostOutputs > 2 && mostOutputs < 20, `${mostOutputs} outputs`)
    })
  })

  test(`${way}: it ends even if no peer stays for a whole merge`, async () => {
    await Room.use({ peers: 4, mbit: 50, taskMs: 700 }, async (room) => {
      const { world } = room
      const replaceOldest = () => {
        world.killPeer([...world.peers][0])
        room.addPeer()
        world.timeline.after(1000, replaceOldest)
      }
      replaceOldest()
      await room.settle(sum(room.sc))
      assert.ok(room.attemptsWithoutInput > PARTITIONS)
    })
  })
}

test('in a cluster too large for all to link, the sums still pass the origin by', async () => {
  await Room.use({ peers: 70, mbit: 4 }, async (room) => {
    const total = room.sc.vectorAccumulator(LENGTH)
    const add = () => room.sc.range(0, 70, 1, 70).foreach((index) => total.add(gradientOf(index, LENGTH)))
    for (const _ of integers(1, 3)) await room.settle(add())
    assert.equal(statusIn(room).blockBytesSent < 3 * 1.05 * BYTES, true, 'the coordinator has passed blocks on')
  })
})

test("a large zero value is compressed on its way to peers, though the driver is on the coordinator's machine", async () => {
  await Room.use({ peers: 1, mbit: 4, options: { broadcast: {} } }, async (room) => {
    const { sc } = room
    const length = () =>
      sc.range(0, 1).treeAggregate(
        new Float64Array(7000),
        (total) => total,
        (left) => left.length,
      )
    assert.ok((await room.measure(length)).fromOriginBytes < 20_000)
  })
})
