/** Every command, flag and environment variable of 0.1.0 still takes the values that it took. */
import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { cli, fileWith, folderWith, freePort, ROOT, start, startCoordinator, succeeds } from '../support/processes.js'

const JOB = fileWith(
  'job.ts',
  `import { createContext } from 'emberswarm'
  const sc = await createContext({ appName: 'released-job' })
  console.log(await sc.range(0, 5).sum(), process.argv.slice(2).join())`,
)

const outputOf = async (args, env = {}) => (await succeeds(cli(args, { env }))).stdout
const flagsOf = (values) => Object.entries(values).flatMap(([name, value]) => [`--${name}`, String(value)])

test('--version and --help', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  for (const flag of ['--version', '-V']) assert.equal(await outputOf([flag]), `${version}\n`)
  for (const word of ['--help', '-h', 'help']) assert.match(await outputOf([word]), /^Usage: emberswarm /)
  assert.match(await outputOf(['coordinator', '--help']), /--host [^-]*"127\.0\.0\.1"[^-]*--port [^-]*\b7077\b/)
})

test('coordinator, peer, status and run, with their flags, EMBERSWARM_URL and EMBERSWARM_TOKEN', async (t) => {
  const port = await freePort()
  const { url, token, joinLink, env } = await startCoordinator(
    t,
    flagsOf({
      host: '127.0.0.1',
      port,
      name: 'Town library',
      'join-token': 'made-up-join',
      'driver-token': 'made-up-driver',
      'max-connections': 10,
      'max-message-rate': 5000,
      memory: '64MiB',
    }),
  )
  assert.deepEqual([url, token, joinLink], [`http://127.0.0.1:${port}`, 'made-up-driver', `${url}/join#made-up-join`])

  for (const flags of [
    { name: 'first', slots: 2, links: 'ws,webrtc', 'max-upload': '500KiB', 'max-memory': '512MiB', cache: '1GiB' },
    { name: 'second', slots: 1, links: 'none', 'max-upload': '5Mbit', 'max-memory': '2GB', cache: '1.5g' },
    { name: 'third', slots: 1, links: 'ws', 'max-upload': '1MB/s', 'link-port': await freePort() },
  ]) {
    const peer = cli(['peer', joinLink, ...flagsOf(flags)])
    t.after(peer.stop)
    await peer.says(/Joined/)
    const { name, peers } = JSON.parse(await outputOf(['status', '--json', '--url', url, '--token', token]))
    assert.deepEqual([name, peers.find((each) => each.name === flags.name)?.slots], ['Town library', flags.slots])
    if (flags.name === 'first') assert.equal(await outputOf(['run', JOB, 'a', '--flag'], env), '10 a,--flag\n')
    assert.equal((await peer.stop()).code, 0)
  }
  assert.match(await outputOf(['status'], env), /released-job +succeeded/)
})

test('coordinator --tls-cert, --tls-key, --public-url, --ice-server and --hide-links', async (t) => {
  const folder = folderWith()
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(folder, name))
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost'.split(' ')
  await succeeds(start('openssl', [...request, '-addext', 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key]))
  const port = await freePort()
  const publicUrl = `https://localhost:${port}`
  const flags = { port, 'tls-cert': cert, 'tls-key': key, 'public-url': publicUrl, 'join-token': 'made-up-join' }
  const iceFlags = [`stun:127.0.0.1:${port}`, `turn:user:password@127.0.0.1:${port}?transport=tcp`].flatMap(
    (server) => ['--ice-server', server],
  )
  const coordinator = cli(['coordinator', '--hide-links', ...flagsOf(flags), ...iceFlags])
  t.after(coordinator.stop)
  await coordinator.says(/coordinator at https:/)
  const list = await outputOf(['invite', 'list', '--url', `https://127.0.0.1:${port}`], { NODE_EXTRA_CA_CERTS: cert })
  assert.ok(list.includes(`${publicUrl}/join#made-up-join`), list)
  const { stdout, stderr } = await coordinator.stop()
  assert.doesNotMatch(stdout + stderr, /made-up-join/)
})

test('invite create, list and revoke, by flags and by variables, and EMBERSWARM_HOME', async (t) => {
  const home = folderWith()
  const { url, token, env } = await startCoordinator(t, [], { env: { EMBERSWARM_HOME: home } })
  for (const [flags, variables] of [
    [flagsOf({ url, token }), {}],
    [[], env],
  ]) {
    const invite = (...args) => outputOf(['invite', ...args, ...flags], variables)
    const link = (await invite('create', 'library')).trim()
    assert.ok(link.startsWith(`${url}/join#`), link)
    assert.ok((await invite('list')).includes(link))
    await invite('revoke', 'library')
    assert.ok(!(await invite('list')).includes(link))
  }
  for (const name of ['tokens.json', 'invites.json']) assert.ok(existsSync(join(home, name)), name)
})

test('churn, with its flags and arguments for the job', async () => {
  const flags = flagsOf({ peers: 2, slots: 2, seed: 7, interval: 500 })
  const { stdout, stderr } = await succeeds(cli(['churn', JOB, ...flags, '--', 'input.txt']))
  assert.match(stderr, /on 2 peers[\s\S]*--seed 7 --interval 500/)
  assert.match(stdout, /10 input\.txt +10 input\.txt +same/)
})
