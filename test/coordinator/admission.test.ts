import assert from 'node:assert/strict'
import { test } from 'node:test'
import { PROTOCOL_VERSION } from '../../protocol/limits.js'
import { sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'
import { rawClient } from '../support/raw-client.js'

const { cluster, sc } = await sharedCluster({ peers: 1 })

async function refusalOf(t, hello) {
  const client = rawClient(t, cluster.joinLink, hello)
  const { reason } = await client.next('refused')
  await eventually(() => client.isClosed)
  return reason
}

test('a version mismatch says which side to upgrade, whatever else the hello holds', async (t) => {
  assert.match(
    await refusalOf(t, { version: PROTOCOL_VERSION + 1, slots: 'new' }),
    /Upgrade emberswarm on the coordinator/,
  )
  assert.match(await refusalOf(t, { version: PROTOCOL_VERSION - 1 }), /Upgrade emberswarm on this peer/)
  assert.match(
    await refusalOf(t, { version: PROTOCOL_VERSION - 1, role: 'driver' }),
    /Upgrade emberswarm on this driver/,
  )
})

test('each role needs its own token', async (t) => {
  assert.match(await refusalOf(t, { token: 'guess' }), /join token is wrong/)
  assert.match(await refusalOf(t, { role: 'driver' }), /join token, which can only volunteer/)
  assert.match(await refusalOf(t, { role: 'driver', token: '' }), /driver token is wrong/)
})

test('the status needs the driver token, and the health check none', async () => {
  assert.equal((await fetch(`${cluster.url}/healthz`)).status, 200)
  assert.equal((await fetch(`${cluster.url}/status`)).status, 401)
  const headers = { authorization: `Bearer ${cluster.joinLink.split('#')[1]}` }
  assert.equal((await fetch(`${cluster.url}/status`, { headers })).status, 401)
})

test('a message that breaks its schema closes that connection and no other', async (t) => {
  const messages = [
    null,
    { type: 'ended', attempt: -1 },
    { type: 'open-stage', stage: 1 },
    { type: 'held', blob: 'x', bytesFromCoordinator: 0, bytesFromPeers: 0 },
  ]
  for (const message of messages) {
    const client = rawClient(t, cluster.joinLink, {})
    await client.next('welcome')
    client.send(message)
    await eventually(() => client.isClosed)
  }
  assert.equal(await sc.range(0, 10).count(), 10)
})

test('a peer that connects again replaces its old connection', async (t) => {
  const first = rawClient(t, cluster.joinLink, { secret: 'same' })
  const { id } = await first.next('welcome')
  const second = rawClient(t, cluster.joinLink, { secret: 'same' })
  assert.equal((await second.next('welcome')).id, id)
  await eventually(() => first.isClosed)
  assert.equal((await cluster.status()).peers.filter((peer) => peer.id === id).length, 1)
})
