/** Every HTTP route of 0.1.0 still answers, with at least the fields and metrics that it had. */
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { WebSocket } from 'ws'
import { forever, sharedCluster } from '../support/clusters.js'

const { cluster, sc } = await sharedCluster({ peers: 2, slots: 1, links: ['ws'] }, { speculation: false })
const DRIVER_TOKEN = cluster.env.EMBERSWARM_TOKEN
const JOIN_TOKEN = new URL(cluster.joinLink).hash.slice(1)

function ask(route, token = undefined, headers = {}) {
  const [method, path] = route.split(' ')
  return fetch(cluster.url + path, {
    method,
    headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
  })
}

async function jsonOf(route, token = DRIVER_TOKEN) {
  const response = await ask(route, token)
  assert.equal(response.status, 200, route)
  assert.match(response.headers.get('content-type'), /^application\/json/, route)
  return response.json()
}

/** A shape is a type's name, or holds shapes. An array's shapes are those of the first items, which must exist. */
function assertShape(value, shape, path = '') {
  if (typeof shape === 'string') return assert.equal(typeof value, shape, path)
  assert.ok(Array.isArray(shape) ? Array.isArray(value) : value instanceof Object, `${path} is ${value}`)
  for (const [key, inner] of Object.entries(shape)) assertShape(value[key], inner, `${path}.${key}`)
}

const fields = (type) => (names) => Object.fromEntries(names.split(' ').map((name) => [name, type]))
const [texts, numbers, booleans] = ['string', 'number', 'boolean'].map(fields)

/** Leaves a failed job, a finished one, and one that runs until the test ends. */
async function atWork(t) {
  await assert.rejects(
    sc.range(0, 1).foreach(() => Promise.reject(new Error('boom'))),
    /boom/,
  )
  const shared = sc.broadcast(crypto.getRandomValues(new Uint8Array(60_000)))
  const count = sc.longAccumulator('count')
  await sc.range(0, 4).foreach(() => count.add(shared.value.length))
  const controller = new AbortController()
  const ending = sc
    .range(0, 1)
    .foreach(() => shared.value && forever(), { signal: controller.signal })
    .catch((error) => error)
  t.after(() => {
    controller.abort()
    return cluster.until(({ peers }) => peers.every((peer) => peer.assigned === 0))
  })
  const status = await cluster.until(
    (now) => now.peers.some((peer) => peer.running) && now.peers[0].links[0] && now.accumulators[0] && now,
  )
  return { status, ending }
}

test('the pages and the health check need no token', async () => {
  for (const [path, type] of Object.entries({
    '/healthz': 'text/plain',
    '/': 'text/html',
    '/join': 'text/html',
    '/sandbox': 'text/html',
    '/dashboard.js': 'text/javascript',
    '/join.js': 'text/javascript',
    '/timer.js': 'text/javascript',
    '/style.css': 'text/css',
    '/icon.svg': 'image/svg+xml',
  })) {
    for (const method of ['GET', 'HEAD']) {
      const response = await ask(`${method} ${path}`)
      assert.deepEqual([response.status, response.headers.get('content-type').split(';')[0]], [200, type], path)
      assert.equal((await response.text()) === '', method === 'HEAD', path)
    }
  }
  assert.equal(await (await ask('GET /healthz')).text(), 'ok\n')
})

test('/connect takes a WebSocket', async () => {
  const socket = new WebSocket(`${cluster.url.replace('http', 'ws')}/connect`)
  const [[response]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')])
  socket.close()
  assert.equal(response.statusCode, 101)
})

test('refusals keep their status codes', async () => {
  const reads = ['status', 'timeline', 'contributions', 'swarm', 'invites', 'metrics'].map((name) => `GET /${name}`)
  for (const [code, token, routes, headers] of [
    [401, undefined, ['GET /invitation', 'GET /status']],
    [401, JOIN_TOKEN, [...reads, 'POST /cancel', 'POST /invites', 'DELETE /invites']],
    [401, DRIVER_TOKEN, ['GET /invitation']],
    [400, DRIVER_TOKEN, ['POST /invites?name=', 'DELETE /invites?name=absent']],
    [403, DRIVER_TOKEN, ['GET /status'], { origin: 'http://other.invalid' }],
    [
      404,
      DRIVER_TOKEN,
      ['GET /absent', 'GET /contributions?accumulator=999', 'GET /swarm?blob=a', 'POST /cancel?job=999'],
    ],
  ]) {
    for (const route of routes) assert.equal((await ask(route, token, headers)).status, code, route)
  }
})

test('/status, /timeline, /contributions and /swarm', async (t) => {
  await atWork(t)
  const status = await jsonOf('GET /status')
  const traffic = numbers('bytesFromCoordinator bytesFromPeers')
  const stage = { ...texts('name'), ...numbers('tasks committed running retries') }
  assertShape(status, {
    ...texts('name'),
    ...numbers('blobs outputs blockBytesSent'),
    peers: [
      {
        ...texts('id name platform engine address'),
        ...numbers('slots assigned running committed bytesToPeers keptBytes'),
        ...booleans('slow setAside'),
        ...traffic,
        links: [{ ...texts('peer kind'), ...booleans('open'), failed: [] }],
      },
    ],
    banned: [],
    jobs: [{ ...texts('driver name state'), ...numbers('id durationMs'), stages: [stage] }],
    accumulators: [{ ...texts('driver name shown'), ...numbers('id number'), ...booleans('isRunning') }],
    drivers: [texts('id name')],
    stages: [{ ...texts('driver name'), ...numbers('waiting running committed') }],
    broadcasts: [{ ...texts('driver blob'), ...numbers('id bytes holders'), ...traffic }],
    attempts: numbers('committed failed lost discarded checked'),
  })
  assert.deepEqual(
    status.jobs.slice(0, 3).map(({ state }) => state),
    ['running', 'succeeded', 'failed'],
  )
  assertShape(status.jobs[2], { ...texts('error'), stages: [texts('lastError')] })

  const span = ['string', 'number', 'number', 'number', 'number', 'string']
  const timeline = await jsonOf('GET /timeline')
  assertShape(timeline, {
    ...numbers('epoch nowMs next'),
    ended: [span],
    running: [span],
    names: [['string', 'string']],
  })
  assert.deepEqual((await jsonOf(`GET /timeline?after=${timeline.next}`)).ended, [])
  assertShape(await jsonOf(`GET /contributions?accumulator=${status.accumulators[0].id}`), [
    { ...numbers('job partition'), ...texts('stage shown') },
  ])
  assertShape(await jsonOf(`GET /swarm?blob=${encodeURIComponent(status.broadcasts[0].blob)}`), {
    ...numbers('blocks'),
    ...traffic,
    peers: [texts('name cells')],
  })
})

test('/metrics', async (t) => {
  await atWork(t)
  const response = await ask('GET /metrics', DRIVER_TOKEN)
  assert.equal(response.status, 200)
  assert.match(response.headers.get('content-type'), /^text\/plain; version=0\.0\.4/)
  const lines = (await response.text()).split('\n')
  const labelled = (label, values) => values.split(' ').map((value) => `${label}="${value}"`)
  for (const [name, labels] of Object.entries({
    peers: labelled('platform', 'node browser'),
    peers_banned: [],
    slots: [],
    slots_busy: [],
    drivers: [],
    jobs_running: [],
    tasks: labelled('state', 'waiting running'),
    attempts_total: labelled('fate', 'committed failed lost discarded checked'),
    blobs: [],
    kept_bytes: [],
    block_bytes_sent_total: [],
    peer_block_bytes_total: ['id="', 'name="', ...labelled('flow', 'from_coordinator from_peers to_peers')],
    broadcast_holders: ['driver="', 'id="', 'blob="'],
    accumulator_value: ['id="', 'driver="', 'name="count"'],
  })) {
    assert.ok(lines.includes(`# TYPE emberswarm_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`), name)
    const samples = lines.filter((line) => line.split(/[{ ]/)[0] === `emberswarm_${name}`).join('\n')
    assert.match(samples, / \d+$/, name)
    for (const label of labels) assert.match(samples, new RegExp(`[{,]${label}`), `${name} ${label}`)
  }
})

test('/cancel', async (t) => {
  const { status, ending } = await atWork(t)
  assertShape(await jsonOf(`POST /cancel?job=${status.jobs[0].id}`), {})
  assert.equal((await ending).code, 'cancelled')
})

test('/invites and /invitation', async () => {
  const main = { ...texts('token'), ...numbers('peers') }
  const made = await jsonOf('POST /invites?name=library')
  assertShape(made, { ...texts('publicUrl'), invites: [main, { ...main, ...texts('name') }] })
  assert.deepEqual(await jsonOf('GET /invites'), made)
  assertShape(await jsonOf('GET /invitation', JOIN_TOKEN), texts('cluster'))
  assert.equal((await jsonOf('GET /invitation', made.invites[1].token)).invite, 'library')
  assert.deepEqual((await jsonOf('DELETE /invites?name=library')).invites, [made.invites[0]])
})
