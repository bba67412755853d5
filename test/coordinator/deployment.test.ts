import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { certificateFor, tlsInFrontOf } from '../support/certificates.js'
import { labCluster } from '../support/lab-cluster.js'
import { needsLabWith } from '../support/needs.js'
import {
  cli,
  eventually,
  folderWith,
  freePort,
  ROOT,
  runScript,
  start,
  startCoordinator,
  succeeds,
} from '../support/processes.js'

const folder = folderWith()
const { cert, key } = certificateFor('127.0.0.1')

const JOB = `import { createContext } from 'emberswarm'
  const sc = await createContext()
  const big = sc.broadcast(crypto.getRandomValues(new Uint8Array(60_000)))
  console.log(await sc.range(0, 4).map(() => big.value.length).sum())`

async function runsJob(t, { joinLink, env }) {
  const trusting = { ...env, NODE_EXTRA_CA_CERTS: cert }
  assert.match(joinLink, /^https:/)
  t.after(cli(['peer', joinLink], { env: trusting }).stop)
  assert.equal((await succeeds(runScript(JOB, { env: trusting }))).stdout, '240000\n')
  assert.match((await succeeds(cli(['status'], { env: trusting }))).stdout, /succeeded/)
}

test('it serves TLS itself, and a peer refuses a certificate that it does not trust', async (t) => {
  const coordinator = await startCoordinator(t, ['--tls-cert', cert, '--tls-key', key])
  await runsJob(t, coordinator)
  assert.match((await cli(['peer', coordinator.joinLink]).ended()).stderr, /self.signed certificate/)
  assert.match(
    (await cli(['coordinator', '--tls-cert', key, '--tls-key', key]).ended()).stderr,
    /Cannot use the certificate/,
  )
})

test("the manual's nginx configuration and systemd command serve a job", needsLabWith('nginx'), async (t) => {
  const manual = readFileSync(join(ROOT, 'docs/deployment.md'), 'utf8')
  const [port, publicPort] = [await freePort(), await freePort()]
  const localise = (text) =>
    text
      .replace('listen 443', `listen 127.0.0.1:${publicPort}`)
      .replaceAll('7077', port)
      .replace('https://cluster.example.org', `https://127.0.0.1:${publicPort}`)
      .replace(/\S+fullchain\.pem/, cert)
      .replace(/\S+privkey\.pem/, key)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${folder};`)
    .join(' ')
  const site = localise(/```nginx\n(.*?)```/s.exec(manual)[1])
  const prefix = folderWith({
    'nginx.conf': `daemon off; user root; pid nginx.pid; events {} http { access_log off; ${temporary} ${site} }`,
  })
  t.after(start('nginx', ['-p', prefix, '-c', 'nginx.conf', '-e', 'stderr']).stop)
  const home = { EMBERSWARM_HOME: folderWith() }
  const service = cli(localise(/^ExecStart=\S+ (.*)$/m.exec(manual)[1]).split(' '), { env: home })
  t.after(service.stop)
  await service.says(/Emberswarm coordinator at/)
  await eventually(() => fetch(`http://127.0.0.1:${publicPort}`).catch(() => false))
  const tokens = JSON.parse(readFileSync(join(home.EMBERSWARM_HOME, 'tokens.json'), 'utf8'))
  const url = `https://127.0.0.1:${publicPort}`
  await runsJob(t, {
    joinLink: `${url}/join#${tokens.join}`,
    env: { EMBERSWARM_URL: url, EMBERSWARM_TOKEN: tokens.driver },
  })
  for (const token of Object.values(tokens).slice(1)) assert.ok(!(service.stdout + service.stderr).includes(token))
})

test('it warns when it serves beyond loopback in the clear', needsLabWith(), async (t) => {
  const { coordinator } = await labCluster(t)
  await coordinator.says(/warning: Tokens, code and data travel in the clear/)
})

test('the systemd unit keeps spilled blobs out of /tmp, which a dynamic user has in memory', () => {
  const unit = /```ini\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/deployment.md'), 'utf8'))[1]
  assert.equal(/^Environment=TMPDIR=(.*)$/m.exec(unit)[1], `/var/cache/${/^CacheDirectory=(.*)$/m.exec(unit)[1]}`)
})

test('a proxy that ends TLS gets frames with an unpredictable mask', async (t) => {
  const { url, joinLink } = await startCoordinator(t)
  const heard = []
  const front = await tlsInFrontOf(t, url, (chunk) => heard.push(chunk))
  const peer = cli(['peer', joinLink.replace(url, front.url)], { env: { NODE_EXTRA_CA_CERTS: front.cert } })
  t.after(peer.stop)
  await peer.says(/Joined/)
  const stream = Buffer.concat(heard)
  const frame = stream.subarray(stream.indexOf('\r\n\r\n') + 4)
  assert.equal(frame[0], 0x82)
  assert.ok(!frame.includes('hello'))
})
