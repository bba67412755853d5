import assert from 'node:assert/strict'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { labCluster } from '../support/lab-cluster.js'
import { needsLabWith } from '../support/needs.js'
import { eventually, folderWith, succeeds } from '../support/processes.js'

// Its first run makes the peers look for each other, so the second shows what the link that they found can do.
const JOB = `
  import { randomFillSync } from 'node:crypto'
  import { createContext } from 'emberswarm'
  const sc = await createContext({ speculation: false })
  await sc.waitForPeers(2)
  const shared = sc.broadcast(randomFillSync(new Uint8Array(2 ** 20)))
  await sc.range(0, 2).foreach(() => shared.value)
  console.log(JSON.stringify(await shared.stats()))`

/** Resolves to the link between two peers once it has settled, and to the share of a broadcast that then crosses it. */
async function meet(cluster, hosts) {
  for (const [index, host] of hosts.entries()) cluster.startPeer(host, '--name', `peer-${index}`)
  await succeeds(cluster.startJob(JOB))
  const link = await eventually(async () =>
    JSON.parse(await cluster.status('--json')).peers[0].links.find(({ open }) => open),
  )
  const { holders, bytesFromPeers, bytes } = JSON.parse((await succeeds(cluster.startJob(JOB))).stdout)
  assert.equal(holders, 2)
  return { kind: link.kind, failed: link.failed.map(({ kind }) => kind), relayed: bytesFromPeers / bytes }
}

const behindNats = (lab, kind) =>
  lab.addHostBehindNat(kind).then(async (first) => [first, await lab.addHostBehindNat(kind)])

describe('two peers', { concurrency: 2, ...needsLabWith('nft') }, () => {
  test('with UDP blocked too, get all from the coordinator, and the status says why', async (t) => {
    const cluster = await labCluster(t)
    const hosts = await behindNats(cluster.lab, 'cone')
    for (const { namespace } of hosts) {
      namespace.shell(
        "nft 'table ip wall { chain out { type filter hook output priority 0; ip protocol udp drop; }; }'",
      )
    }
    assert.deepEqual(await meet(cluster, hosts), { kind: 'coordinator', failed: ['ws', 'webrtc'], relayed: 0 })
    assert.match(
      await cluster.status(),
      /peer-0 +peer-1 +coordinator +ws: No answer came, as from behind a NAT.* webrtc: /,
    )
  })

  test('on one network link directly', async (t) => {
    const cluster = await labCluster(t)
    const { kind, failed, relayed } = await meet(cluster, [await cluster.lab.addHost(), await cluster.lab.addHost()])
    assert.deepEqual([kind, failed, relayed > 0.5], ['ws', [], true])
  })

  test("behind home routers link over WebRTC, with the coordinator's own STUN", async (t) => {
    const cluster = await labCluster(t)
    const { kind, failed, relayed } = await meet(cluster, await behindNats(cluster.lab, 'cone'))
    assert.deepEqual([kind, failed, relayed > 0.5], ['webrtc', ['ws'], true])
  })

  test('behind symmetric NATs link through a TURN server', needsLabWith('turnserver'), async (t) => {
    const cluster = await labCluster(t, ({ address }) => ['--ice-server', `turn:ember:secret@${address}:3478`])
    const { address } = cluster.origin
    const folder = folderWith()
    const flags = `-n -v --lt-cred-mech --user=ember:secret --realm=lab --no-tls --no-dtls --no-cli --log-file=stdout --listening-ip=${address}`
    const turn = cluster.startOn(cluster.origin, [
      'turnserver',
      ...flags.split(' '),
      '--pidfile',
      join(folder, 'pid'),
      '--db',
      join(folder, 'db'),
    ])
    await eventually(() => cluster.origin.namespace.shell('ss -lun').includes(':3478'))
    const { kind, relayed } = await meet(cluster, await behindNats(cluster.lab, 'symmetric'))
    assert.deepEqual([kind, relayed > 0.5], ['webrtc', true])
    await turn.says(/ALLOCATE processed, success/)
  })
})
