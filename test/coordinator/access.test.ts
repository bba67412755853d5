import assert from 'node:assert/strict'
import { once } from 'node:events'
import { statSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { createContext } from 'emberswarm'
import { WebSocket } from 'ws'
import { encodeCbor } from '../../protocol/cbor.js'
import { joinPieces } from '../../task/pieces.js'
import { encodeValue } from '../../task/values/codec.js'
import { ownCluster } from '../support/clusters.js'
import { cli, eventually, folderWith, startCoordinator, startPeer, succeeds } from '../support/processes.js'
import { helloFor, rawClient } from '../support/raw-client.js'

const ask = (url, token, init = {}) =>
  fetch(url, { ...init, headers: { authorization: `Bearer ${token}`, ...init.headers } })
const socketTo = (url, options) => new WebSocket(`${url.replace('http', 'ws')}/connect`, options).on('error', () => {})
const closing = (socket) => new Promise((resolve) => socket.on('close', resolve))

describe('a coordinator among strangers', { concurrency: 2 }, () => {
  test('closes sockets that do not authenticate', async (t) => {
    const { url } = await startCoordinator(t)
    const [mute, halfway] = [0, 1].map(() => connect(Number(new URL(url).port), '127.0.0.1').resume())
    halfway.write('GET /healthz HTTP/1.1\r\n')
    await Promise.all([mute, halfway, socketTo(url)].map(closing))
    assert.equal((await fetch(`${url}/healthz`)).status, 200)
  })

  test('opens nothing but volunteering to a join token, or to another site, and logs no token', async (t) => {
    const { url, token, joinLink, running } = await startCoordinator(t)
    const joinToken = joinLink.split('#')[1]
    const routes = [
      'GET status',
      'GET metrics',
      'GET timeline',
      'GET swarm',
      'GET contributions',
      'GET invites',
      'POST invites',
      'DELETE invites',
      'POST cancel',
    ]
    for (const [method, path] of routes.map((route) => route.split(' '))) {
      assert.equal((await ask(`${url}/${path}?token=${token}`, joinToken, { method })).status, 401, path)
    }
    const origin = 'http://other.example'
    assert.equal((await ask(`${url}/status`, token, { headers: { origin } })).status, 403)
    const [error] = await once(socketTo(url, { origin }), 'error')
    assert.match(error.message, /403/)
    await rawClient(t, joinLink, { role: 'driver' }).next('refused')
    await running.says(/Refused a connection/)
    assert.ok(!running.stderr.includes(token) && !running.stderr.includes(joinToken))
  })

  test('stops answering an address that keeps guessing', async (t) => {
    const { url, token, joinLink } = await startCoordinator(t)
    const statuses = []
    for (let guess = 0; guess < 25; guess++) statuses.push((await ask(`${url}/status`, `guess${guess}`)).status)
    assert.deepEqual([statuses[0], statuses.at(-1), (await ask(`${url}/status`, token)).status], [401, 429, 429])
    assert.match((await rawClient(t, joinLink, {}).next('busy')).reason, /Too many wrong tokens/)
  })

  test('keeps invites across a restart, for this user only, and revoking one sends away its peers and no others', async (t) => {
    const home = { EMBERSWARM_HOME: folderWith() }
    const first = await startCoordinator(t, [], { env: home })
    const invite = (env, ...args) => cli(['invite', ...args], { env })
    const inviteToken = (await succeeds(invite(first.env, 'create', 'library'))).stdout.trim().split('#')[1]
    assert.match((await invite(first.env, 'create', 'library').ended()).stderr, /There is an invite "library" already/)
    assert.equal(statSync(join(home.EMBERSWARM_HOME, 'invites.json')).mode & 0o777, 0o600)
    await first.running.stop()

    const { url, env, joinLink } = await startCoordinator(t, [], { env: home })
    const link = `${url}/join#${inviteToken}`
    const [invited, other] = await Promise.all([startPeer(t, link), startPeer(t, joinLink)])
    assert.match((await succeeds(invite(env, 'list'))).stdout, new RegExp(`library +1 +${link}`))
    await succeeds(invite(env, 'revoke', 'library'))
    assert.match((await invited.ended()).stderr, /Its invite was revoked/)
    assert.match((await rawClient(t, link, {}).next('refused')).reason, /revoked/)
    assert.deepEqual([invited.code, other.code], [1, undefined])
  })

  test('heeds a revocation by another coordinator of the same user, and never brings the invite back', async (t) => {
    const options = { env: { EMBERSWARM_HOME: folderWith() } }
    const invite = async ({ env }, ...args) => (await succeeds(cli(['invite', ...args], { env }))).stdout.trim()
    const first = await startCoordinator(t, [], options)
    const link = await invite(first, 'create', 'library')
    const second = await startCoordinator(t, [], options)
    const invited = await startPeer(t, link.replace(first.url, second.url))
    await invite(first, 'revoke', 'library')
    await invite(second, 'create', 'school')
    await invited.says(/Its invite was revoked/)
    assert.doesNotMatch(await invite(await startCoordinator(t, [], options), 'list'), /library/)
  })

  test('names its limits on connections and on message rate', async (t) => {
    const { joinLink, url, token } = await startCoordinator(t, ['--max-connections', '1', '--max-message-rate', '100'])
    const flooder = rawClient(t, joinLink, {})
    await flooder.next('welcome')
    assert.match(
      (await rawClient(t, joinLink, {}).next('busy')).reason,
      /1 peer, which is its limit \(--max-connections\)/,
    )
    await (await createContext({ url, token })).stop()
    for (let sent = 0; sent < 1000; sent++) flooder.send({ type: 'started', attempt: 0 })
    assert.match((await flooder.next('busy')).reason, /over 100 messages a second.*--max-message-rate/)
  })

  test('drops a peer that sends a huge or deeply nested frame, says why, and serves on', async (t) => {
    const { url, joinLink, running } = await startCoordinator(t)
    const nested = Buffer.from('9affffffff'.repeat(8000), 'hex')
    for (const [frame, reason] of [
      [nested, /nests deeper than 16 levels/],
      [Buffer.alloc(9 << 20), /message of over 8 MiB/],
    ]) {
      const socket = socketTo(url)
      await once(socket, 'open')
      socket.send(encodeCbor([{ ...helloFor(joinLink), name: 'big' }]))
      await once(socket, 'message')
      socket.send(frame)
      await Promise.all([closing(socket), running.says(reason)])
    }
    assert.equal((await fetch(`${url}/healthz`)).status, 200)
  })

  test("ignores a peer's word on attempts and links that are not its own, and a driver's on another's work", async (t) => {
    const { cluster, sc } = await ownCluster(t, { peers: 0 }, { speculation: false })
    const owner = rawClient(t, cluster.joinLink, {})
    const counting = sc.range(0, 1).count()
    const { attempt } = await owner.next('run')
    const answer = (count) => ({
      type: 'ended',
      attempt,
      outcome: { kind: 'success', result: { content: joinPieces([encodeValue(count, '')]).bytes } },
    })
    const [meddler, rival] = [
      rawClient(t, cluster.joinLink, {}),
      rawClient(t, cluster.dashboardLink, { role: 'driver' }),
    ]
    await Promise.all([meddler.next('welcome'), rival.next('welcome')])
    for (const message of [answer(666), ...[0, 1, 2].map((link) => ({ type: 'signal', link, data: 'x' })), null])
      meddler.send(message)
    for (const number of [1, 2, 3]) rival.send({ type: 'job-ended', job: number, state: 'cancelled' })
    rival.send({ type: 'close-stage', stage: 2 })
    await eventually(() => meddler.isClosed && rival.isClosed)
    assert.equal((await cluster.status()).jobs[0].state, 'running')
    owner.send(answer(1))
    assert.deepEqual([await counting, owner.inbox.filter(({ type }) => type === 'signal')], [1, []])
  })

  test('drops a driver that has stopped reading, and does not queue for it', async (t) => {
    const { url, token, joinLink, running } = await startCoordinator(t, ['--max-message-rate', '1000000'])
    const socket = socketTo(url)
    await once(socket, 'open')
    const spec = {
      name: 'x',
      job: { id: 1, name: 'x' },
      expectedTasks: 0,
      code: { content: Uint8Array.of(0) },
      broadcasts: [],
      maxFailures: 1,
      speculation: false,
      verify: 1,
      maxResultBytes: 1e6,
    }
    const tasks = Array.from({ length: 16_000 }, (_, partition) => ({ type: 'add-task', stage: 1, partition }))
    socket.send(encodeCbor([{ ...helloFor(joinLink), role: 'driver', token }]))
    await once(socket, 'message')
    socket.pause()
    socket.send(encodeCbor([{ type: 'open-stage', stage: 1, spec, committed: 0 }, ...tasks]))
    const outcome = { kind: 'success', result: { content: new Uint8Array(16_000) } }
    const peer = rawClient(
      t,
      joinLink,
      { slots: 256 },
      ({ type, attempt }) => type === 'run' && peer.send({ type: 'ended', attempt, outcome }),
    )
    await running.says(/Driver raw left\. It stopped reading/)
    socket.terminate()
  })
})

test('results and contributions have limits, which name their options', async (t) => {
  const { sc } = await ownCluster(
    t,
    { peers: 1 },
    { maxResultSize: 100_000, maxContributionSize: 1000, maxFailures: 1 },
  )
  const texts = (length, partitions) => sc.range(0, partitions).map(() => 'x'.repeat(length))
  await assert.rejects(texts(200_000, 1).collect(), /Its result takes 195.* limit is 97\.7 KiB.*maxResultSize/)
  await assert.rejects(texts(60_000, 2).collect(), {
    code: 'too-large',
    message: /over the limit of 97\.7 KiB.*maxResultSize/,
  })
  const notes = sc.collectionAccumulator()
  await assert.rejects(
    texts(2000, 1).foreach((text) => notes.add(text)),
    /added 2.* KiB to accumulators.*maxContributionSize/,
  )
  assert.throws(() => sc.range(0, 1, 1, 1e8), /partitions must be a whole number from 1 to 10000000/)
  assert.equal(await texts(60_000, 2).count(), 2)
})
