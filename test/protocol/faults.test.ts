import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { createContext } from 'emberswarm'
import { WebSocketServer } from 'ws'
import { decodeCbor, encodeCbor } from '../../protocol/cbor.js'
import { smallWorld } from '../support/small-world.js'

const MIB = 2 ** 20

/** A cluster in which `change` replaces each message that one end of one role's connections sends, until `heal`. */
function rewriting(role, sender, change, traits = {}) {
  const state = { connections: 0, isHealed: false }
  const connected = (end, endRole) => {
    if (endRole !== role) return
    state.connections++
    const sending = sender === 'coordinator' ? end.other : end
    sending.tap = (frame) => (state.isHealed ? frame : encodeCbor(decodeCbor(frame).flatMap(change)))
  }
  return { ...smallWorld({ ...traits, connected }), state, heal: () => (state.isHealed = true) }
}

const setting = (type, fields) => (message) => (message.type === type ? { ...message, ...fields } : message)
const count = (sc) => sc.range(0, 8, 1, 4).count()

for (const [name, sender, change, connections, message] of [
  [
    'a malformed message of a driver',
    'driver',
    setting('add-task', { partition: -1 }),
    1,
    /^The coordinator dropped this driver over a message of type "add-task".*partition: Expected/,
  ],
  [
    'a malformed message to a driver',
    'coordinator',
    setting('committed', { peer: 7 }),
    1,
    /^This driver dropped the coordinator over a message of type "committed".*peer: /,
  ],
  ['a message of an unknown type', 'coordinator', setting('committed', { type: 'novel' }), 1, /type "novel"/],
  [
    'a message that is out of step',
    'driver',
    setting('add-task', { stage: 999 }),
    5,
    /"add-task"\. It named a stage that is not open\. 5 connections/,
  ],
]) {
  test(`${name} fails the action with its name, and the next action works`, async () => {
    const { sc, settle, state, heal } = rewriting('driver', sender, change)
    await assert.rejects(settle(count(sc)), { code: 'bad-message', message })
    assert.equal(state.connections, connections)
    heal()
    assert.equal(await settle(count(sc)), 8)
  })
}

test('a driver that missed the last word hears it with the next welcome', async () => {
  const connected = (end, role) => {
    if (role !== 'driver') return
    end.tap = (frame) => encodeCbor(decodeCbor(frame).map(setting('add-task', { partition: -1 })))
    end.other.tap = (frame) => encodeCbor(decodeCbor(frame).filter(({ type }) => type !== 'rejected'))
  }
  const { sc, settle } = smallWorld({ connected })
  await assert.rejects(settle(count(sc)), { code: 'bad-message', message: /"add-task".*partition/ })
})

test('a rejection while no action runs is printed', async () => {
  const { world, sc, settle } = rewriting('driver', 'driver', setting('job-ended', { state: 'odd' }))
  await settle(count(sc))
  assert.ok(await world.runUntil(() => world.log.some((line) => /^driver.*"job-ended".*state/.test(line)), 1000))
})

test('a message over the limit of size or of memory is named by its sender', async () => {
  for (const [blobs, message] of [
    [['x'.repeat(9 * MIB)], /"keep-outputs".* 9 MiB, mostly for its field blobs, and the limit is 8 MiB/],
    [Array(MIB).fill({}), /"keep-outputs".* of memory, mostly for its field blobs, and the limit is 48 MiB/],
  ]) {
    const { driver, sc, settle } = smallWorld()
    await settle(count(sc))
    const counting = count(sc)
    driver.connection.send({ type: 'keep-outputs', group: 1, blobs })
    await assert.rejects(settle(counting), { code: 'bad-message', message })
    assert.equal(await settle(count(sc)), 8)
  }
})

for (const sender of ['driver', 'coordinator']) {
  test(`a ${sender} that overflows its socket on every connection ends in an error`, async () => {
    const bulky = sender === 'driver' ? 'add-task' : 'committed'
    const connected = (end, role) => {
      if (role !== 'driver') return
      const sending = sender === 'driver' ? end : end.other
      let isFull = false
      sending.bufferedBytes = () => (isFull ? 200 * MIB : 0)
      sending.tap = (frame) => {
        isFull ||= decodeCbor(frame).some(({ type }) => type === bulky)
        return isFull ? encodeCbor([]) : frame
      }
    }
    const { sc, settle } = smallWorld({ connected })
    await assert.rejects(settle(count(sc)), {
      code: 'bad-message',
      message: /of type ".*over 128 MiB wait for it.*field/,
    })
  })
}

for (const [sender, change, message] of [
  ['coordinator', setting('run', { partition: 'x' }), /The peer dropped the coordinator .*"run".*partition/],
  ['peer', setting('ended', { outcome: null }), /malformed message \(outcome.*"ended"/],
]) {
  test(`a task over whose message a peer's connection ends fails, and the peer stays (${sender})`, async () => {
    const { sc, settle, heal } = rewriting('peer', sender, change)
    await assert.rejects(settle(sc.range(0, 1).count()), { code: 'task-failed', message })
    heal()
    assert.equal(await settle(count(sc)), 8)
  })
}

test('a peer that is rejected on every connection gives up', async () => {
  const { world, state } = rewriting('peer', 'coordinator', (message) =>
    message.type === 'welcome' ? [message, { type: 'fetch', blob: 'x' }] : message,
  )
  assert.ok(await world.runUntil(() => world.peers.size === 0, 60_000))
  assert.equal(state.connections, 5)
})

test('a peer outlasts any number of faults that are minutes apart', async () => {
  const { world, sc, settle } = smallWorld()
  for (let fault = 0; fault < 12; fault++) {
    await world.runUntil(() => false, 120_000)
    for (const peer of world.coordinator.core.peers) peer.send({ type: 'fetch', blob: 'x' })
  }
  assert.equal(await settle(count(sc)), 8)
  assert.equal(world.log.filter((line) => /^peer.*type "fetch"/.test(line)).length, 12)
})

test('a driver outlasts any number of faults and losses while its work gets done', async () => {
  let commits = 0
  const connected = (end, role) => {
    if (role !== 'driver') return
    end.other.tap = (frame) => {
      const messages = decodeCbor(frame)
      if (!messages.some(({ type }) => type === 'committed')) return frame
      const stray = ++commits % 2 ? { type: 'credit', atMs: 0 } : { type: 'busy', reason: 'Not now.' }
      return encodeCbor([...messages, stray, stray, stray])
    }
  }
  const { sc, settle } = smallWorld({ connected, options: { reconnectTimeoutMs: 1000 } })
  assert.equal(await settle(sc.range(0, 40, 1, 40).count(), 600_000), 40)
  assert.ok(commits >= 10)
})

test('connections that are cut right after their welcome use up reconnectTimeoutMs', async () => {
  const connected = (end, role) => {
    if (role !== 'driver') return
    end.tap = (frame) => {
      if (decodeCbor(frame).some(({ type }) => type === 'add-task')) end.other.close()
      return frame
    }
  }
  const { sc, settle } = smallWorld({ connected, options: { reconnectTimeoutMs: 10_000 } })
  await assert.rejects(settle(count(sc)), { code: 'unreachable' })
})

test('a proxy that refuses a frame for its size fails the action', async (t) => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, maxPayload: 4000 })
  t.after(() => server.close())
  await once(server, 'listening')
  const greeting = encodeCbor([
    { type: 'welcome', id: 'a' },
    { type: 'capacity', peers: 1, slots: 1 },
  ])
  server.on('connection', (socket) => socket.on('error', () => {}).once('message', () => socket.send(greeting)))
  const sc = await createContext({ url: `http://127.0.0.1:${server.address().port}`, token: 'any' })
  t.after(() => sc.stop())
  await assert.rejects(sc.parallelize(['x'.repeat(8000)]).count({ signal: AbortSignal.timeout(30_000) }), {
    code: 'bad-message',
    message: /proxy.*too big/,
  })
})
