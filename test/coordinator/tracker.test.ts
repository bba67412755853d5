import assert from 'node:assert/strict'
import { test } from 'node:test'
import { nodeEnvironment } from '../../base/node/environment.js'
import { Services } from '../../coordinator/services.js'
import { integers } from '../support/clusters.js'

test("a blob's holders are found without asking every peer, and follow drops and departures", (t) => {
  const { tracker } = new Services(nodeEnvironment, {}, undefined)
  const peers = integers(0, 999).map((id) => ({ id }))
  for (const peer of peers) tracker.setHolder(`blob ${peer.id % 250}`, peer, true)
  tracker.setHolder('blob 7', peers[257], false)
  tracker.removePeer(peers[507])
  const has = t.mock.method(Set.prototype, 'has')
  const holders = tracker.holdersOf('blob 7')
  has.mock.restore()
  assert.deepEqual(holders, [peers[7], peers[757]])
  assert.ok(has.mock.callCount() < 100)
})
