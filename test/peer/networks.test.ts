import assert from 'node:assert/strict'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { injecting } from '../support/injections.js'
import { labCluster } from '../support/lab-cluster.js'
import { needsLabWith } from '../support/needs.js'
import { CLI, eventually, fileWith, folderWith, succeeds } from '../support/processes.js'

// Its first run makes the peers look for each other, so the second shows what the link that they found can do.
const JOB = `
  import { randomFillSync } from 'node:crypto'
  import { createContext } from 'emberswarm'
  const sc = await createContext({ speculation: false })
  await sc.waitForPeers(2)
  const shared = sc.broadcast(randomFillSync(new Uint8Array(2 ** 20)))
  await sc.range(0, 2).foreach(() => shared.value)
  console.log(JSON.stringify(await shared.stats()))`

const JOB_THAT_LINGERS = `${JOB}
  await sc.range(0, 2).foreach(() => new Promise((resolve) => setTimeout(resolve, 500, shared.value)))`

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
    assert.match(
      (await succeeds(cluster.startJob(JOB_THAT_LINGERS))).stderr,
      /2 of 2 peers had no link.*--ice-server turn:/,
    )
  })

  test('behind routers and a tunnel draw advice on STUN in their first job, long before WebRTC gives up', async (t) => {
    const cluster = await labCluster(t, ({ address }) => ['--public-url', `http://${address}:7077`])
    cluster.origin.namespace.shell(
      "nft 'table ip tunnel { chain in { type filter hook input priority 0; ip protocol udp drop; }; }'",
    )
    for (const host of await behindNats(cluster.lab, 'cone')) cluster.startPeer(host)
    const job = cluster.startJob(`${JOB}\n  setInterval(() => shared, 1000)`)
    await job.says(/2 of 2 peers had no link.*--ice-server stun:/)
    assert.match(await cluster.status(), /opening/)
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

/** Opens a tunnel for whoever knows its password, and prints where to. */
const PROXY = `
  const { connect } = require('node:net')
  require('node:http').createServer().on('connect', ({ url, headers }, client) => {
    if (headers['proxy-authorization'] !== 'Basic ' + btoa('me:p@ss')) return client.end('HTTP/1.1 407 No\\r\\n\\r\\n')
    console.log('tunnel to', url)
    const upstream = connect(url.split(':')[1], url.split(':')[0], () => client.write('HTTP/1.1 200 OK\\r\\n\\r\\n'))
    client.on('error', () => {}).pipe(upstream).on('error', () => {}).pipe(client)
  }).listen(3128, () => console.log('ready'))`

test('a peer and a command on a closed network go through HTTPS_PROXY', needsLabWith(), async (t) => {
  const cluster = await labCluster(t)
  const [gateway, campus] = [await cluster.lab.addHost(), await cluster.lab.addHost()]
  const proxy = cluster.startOn(gateway, [process.execPath, fileWith('proxy.cjs', PROXY)])
  await proxy.says(/ready/)
  const HTTPS_PROXY = `http://me:p%40ss@${gateway.address}:3128`
  const run = (env, ...args) =>
    cluster.startOn(campus, [process.execPath, CLI, ...args], { env: { ...cluster.env, ...env } })
  // While the direct way is open, a proxy that refuses does no harm, and NO_PROXY is heeded.
  await succeeds(run({ HTTPS_PROXY: `http://${gateway.address}:3128` }, 'status'))
  await succeeds(run({ HTTPS_PROXY, NO_PROXY: cluster.origin.address }, 'status'))
  assert.equal(proxy.stdout, 'ready\n')

  campus.namespace.shell(`ip route add unreachable ${cluster.origin.address}`)
  await run({ HTTPS_PROXY }, 'peer', cluster.joinLink, '--name', 'student').says(/Joined/)
  assert.match((await succeeds(run({ HTTPS_PROXY }, 'status'))).stdout, /student/)
  const refused = await run(
    { HTTPS_PROXY: `http://me:wrong@${gateway.address}:3128` },
    'peer',
    cluster.joinLink,
  ).ended()
  assert.match(refused.stderr, /The proxy at \S+:3128 failed \(it answered 407\), and so did the direct way/)
  assert.ok(!refused.stderr.includes('wrong'))
})

test('neighbours with only link-local addresses link directly', needsLabWith(), async (t) => {
  const cluster = await labCluster(t)
  const hosts = [cluster.origin, await cluster.lab.addHost(), await cluster.lab.addHost()]
  // Each machine has its own name for its adapter.
  for (const [index, { namespace }] of hosts.entries())
    namespace.shell(
      `ip link set eth0 down name lan${index}; ip link set lan${index} up; ip address add fe80::${index + 1}/64 dev lan${index} nodad`,
    )
  const coordinator = cluster.startOn(hosts[0], [
    process.execPath,
    CLI,
    'coordinator',
    '--host',
    '::',
    '--port',
    '7000',
  ])
  const [, token] = await coordinator.says(/Join link: \S* \S+#(\S+)/)
  for (const index of [1, 2]) {
    const lookUp = `const dns = require('node:dns'), { lookup } = dns
      dns.lookup = (name, ...rest) => lookup(name === 'owner.test' ? 'fe80::1%lan${index}' : name, ...rest)`
    await cluster
      .startOn(hosts[index], [
        process.execPath,
        ...injecting(lookUp),
        CLI,
        'peer',
        `http://owner.test:7000/join#${token}`,
        '--slots',
        '1',
        '--links',
        'ws',
      ])
      .says(/Joined/)
  }
  const env = { ...cluster.env, EMBERSWARM_URL: 'http://[::1]:7000' }
  const runJob = async () =>
    JSON.parse(
      (await succeeds(cluster.startOn(hosts[0], [process.execPath, CLI, 'run', fileWith('job.ts', JOB)], { env })))
        .stdout,
    )
  await eventually(async () => (await runJob()).bytesFromPeers > 0)
})
