/** What the swarm does on modelled uplinks. All times here are virtual, and the same in every run. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { statusOf } from '../../coordinator/status.js'
import { modelBroadcast } from './broadcast-model.js'
import { corruptBlocks, withholdBlocks } from './faults.js'

const MIB = 2 ** 20
const SMALL = { bytes: 2 * MIB, uplinksMbit: new Array(7).fill(2), roundTripMs: 20 }

const reasonsIn = (world) =>
  new Set(
    statusOf(world.coordinator.core).peers.flatMap(({ links }) =>
      links.flatMap(({ failed }) => failed.map(({ reason }) => reason)),
    ),
  )

test('the origin sends each block once, and again only what left with a peer', () => {
  const calm = modelBroadcast(SMALL)
  assert.equal(statusOf(calm.world.coordinator.core).blockBytesSent, SMALL.bytes)
  const { world } = modelBroadcast({
    ...SMALL,
    disturb(world, peers) {
      for (const peer of peers.slice(0, 3)) world.timeline.after(4000, () => world.killPeer(peer))
      return 3
    },
  })
  const sent = statusOf(world.coordinator.core).blockBytesSent / SMALL.bytes
  assert.ok(sent > 1 && sent < 1.1, `${sent} copies`)
})

test('a peer that sends a corrupt block is dropped, and the block comes from elsewhere', () => {
  const disturb = (_, [liar]) => void Object.assign(liar, { tamper: corruptBlocks })
  const { world } = modelBroadcast({ ...SMALL, verifies: true, disturb })
  assert.deepEqual(reasonsIn(world), new Set(['It sent a corrupt block.']))
})

test('a peer that announces blocks and never sends them is dropped', () => {
  const { world } = modelBroadcast({
    ...SMALL,
    disturb: (_, [liar]) => void Object.assign(liar, { tamper: withholdBlocks }),
  })
  assert.ok(reasonsIn(world).has('It announced blocks and did not send them.'))
})

test('the swarm starts while the driver is still uploading', () => {
  const { wireTimes } = modelBroadcast({ ...SMALL, driverMbit: 2 })
  assert.ok(wireTimes < 1.5, `One after the other would take over 2 wire times. This took ${wireTimes}.`)
})

test('a peer whose link is merely full is not evicted, and other messages wait behind few blocks', () => {
  const waitsMs = []
  const { world } = modelBroadcast({
    bytes: MIB,
    uplinksMbit: [0.25, 0.25, 0.25, 0.25],
    roundTripMs: 20,
    disturb({ timeline, origin }) {
      for (let second = 5; second < 30; second++)
        timeline.after(1000 * second, () => waitsMs.push(origin.transmit(0, timeline.nowMs) - timeline.nowMs))
    },
  })
  assert.deepEqual(
    world.log.filter((line) => !/joined|connected/.test(line)),
    [],
  )
  // A block takes half a second here.
  assert.ok(waitsMs.length === 25 && Math.max(...waitsMs) < 2500, `${waitsMs}`)
})

test('a peer uploads no more than its cap', () => {
  const capBytesPerSecond = 40_000
  const { world, wireTimes } = modelBroadcast({ ...SMALL, firstPeer: { maxUploadBytesPerSecond: capBytesPerSecond } })
  const [capped, free] = [...world.peers].map(({ host }) => host.sentBytes / ((wireTimes * SMALL.bytes) / 250_000))
  // The rest is headers, requests and acknowledgements.
  assert.ok(capped < capBytesPerSecond + 20_000 && free > 3 * capBytesPerSecond, `${capped} and ${free} bytes a second`)
})
