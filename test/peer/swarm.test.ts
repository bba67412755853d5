import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { test } from 'node:test'
import { createContext } from 'emberswarm'
import { ownCluster } from '../support/clusters.js'
import { cli, startCoordinator, startPeer, succeeds } from '../support/processes.js'

const MIB = 2 ** 20
const checksum = (bytes) => bytes.reduce((sum, byte) => (sum * 31 + byte) | 0, 0)

/** Runs one task on each peer, and resolves to the statistics. */
async function spread(sc, peers, value = new Uint8Array(randomBytes(MIB))) {
  const shared = sc.broadcast(value)
  const sums = await sc
    .range(0, peers, 1, peers)
    .map(() => checksum(shared.value))
    .collect()
  assert.deepEqual(sums, new Array(peers).fill(checksum(value)))
  return shared.stats()
}

const kindsOf = (status) => new Set(status.peers.flatMap((peer) => peer.links.map((link) => link.kind)))

for (const kind of ['webrtc', 'ws']) {
  test(`8 MiB to 6 peers: each downloads it once, over two thirds from other peers over ${kind}`, async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 6, links: [kind] }, { speculation: false })
    const { bytes, holders, bytesFromPeers, bytesFromCoordinator } = await spread(
      sc,
      6,
      new Uint8Array(randomBytes(8 * MIB)),
    )
    const received = bytesFromPeers + bytesFromCoordinator
    assert.equal(holders, 6)
    // The endgame may ask two neighbours for one block.
    assert.ok(received >= 6 * bytes && received < 6.6 * bytes, `${received / bytes} copies`)
    assert.ok(bytesFromPeers > (2 / 3) * received, `${bytesFromPeers / received} from peers`)
    assert.deepEqual(kindsOf(await cluster.status()), new Set([kind]))
  })
}

test('peers use the best kind that they share, and one with no links gets it all from the coordinator', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 2 }, { speculation: false })
  await Promise.all([cluster.addPeer({ links: ['webrtc'] }), cluster.addPeer({ links: [] })])
  const { holders, bytes, bytesFromCoordinator } = await spread(sc, 4)
  assert.ok(holders === 4 && bytesFromCoordinator >= bytes)
  const { peers } = await cluster.status()
  const kinds = Object.fromEntries(
    peers.map((peer) => [
      peer.name,
      peer.links
        .map((link) => link.kind)
        .sort()
        .join(),
    ]),
  )
  assert.deepEqual(kinds, { 'peer-1': 'webrtc,ws', 'peer-2': 'webrtc,ws', 'peer-3': 'webrtc,webrtc', 'peer-4': '' })
})

test('a program that runs again moves no block to peers that hold the value, and a new peer gets it from them', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 2 }, { speculation: false })
  const value = new Uint8Array(randomBytes(MIB))
  await spread(sc, 2, value)
  await sc.stop()
  await cluster.until((status) => status.drivers.length === 0 && status.blobs === 0)
  await cluster.addPeer()
  const stats = await spread(await cluster.createContext({ speculation: false }), 3, value)
  assert.deepEqual(
    [stats.holders, Math.round((stats.bytesFromPeers + stats.bytesFromCoordinator) / stats.bytes)],
    [3, 1],
  )
  assert.ok(stats.bytesFromPeers > stats.bytesFromCoordinator)
})

test('a coordinator past its memory budget serves from disk, and a peer past its own forgets', async (t) => {
  const { url, token, joinLink } = await startCoordinator(t, ['--memory', '0'])
  await startPeer(t, joinLink, ['--cache', '1.5MiB'])
  const [first, second] = [1, 2].map(() => new Uint8Array(randomBytes(MIB)))
  const copiesMoved = []
  for (const value of [first, second, second, first]) {
    await using sc = await createContext({ url, token })
    const { bytes, bytesFromCoordinator } = await spread(sc, 1, value)
    copiesMoved.push(bytesFromCoordinator / bytes)
  }
  assert.deepEqual(copiesMoved, [1, 1, 0, 1])
})

test('a peer that has used WebRTC still leaves in order', async (t) => {
  const { url, token, joinLink, env } = await startCoordinator(t)
  const peers = await Promise.all([1, 2].map(() => startPeer(t, joinLink, ['--links', 'webrtc'])))
  await using sc = await createContext({ url, token, speculation: false })
  await spread(sc, 2)
  assert.match((await succeeds(cli(['status'], { env }))).stdout, /Links\n.*\n +\S+ +\S+ +webrtc/)
  for (const peer of peers) assert.equal((await peer.stop()).code, 0)
})
