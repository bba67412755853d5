import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { createContext, taskContext } from 'emberswarm'
import { captureStderr, pause, sharedCluster } from '../support/clusters.js'
import { childrenOf, eventually, startCoordinator, startPeer } from '../support/processes.js'

const { cluster, sc } = await sharedCluster({ peers: 1, slots: 2 })
const [peer] = cluster.peers

const spin = () => {
  for (;;);
}
const running = (count) => cluster.until((status) => status.peers[0].running === count)

test('cancelling stops endless loops, frees their slots and changes no accumulator', async () => {
  const count = sc.longAccumulator()
  const controller = new AbortController()
  const action = sc.range(0, 3, 1, 3).foreach((x) => count.add(1) ?? (x > 0 && spin()), { signal: controller.signal })
  await cluster.until((status) => status.stages[0]?.committed === 1 && status.peers[0].running === 2)
  controller.abort(new Error('enough'))
  await assert.rejects(action, /enough/)
  await cluster.until((status) => status.peers[0].assigned === 0)
  assert.equal(count.value, 0)
  assert.equal(await sc.range(0, 4).count(), 4)
  await assert.rejects(sc.range(0, 4).count({ signal: AbortSignal.abort() }), { name: 'AbortError' })
})

test('a task past its time limit is stopped and retried, and fails the job in the end', async () => {
  const limited = await cluster.createContext({ taskTimeoutMs: 500, maxFailures: 2 })
  assert.deepEqual(
    await limited
      .range(0, 1)
      .map(() => taskContext().attempt || spin())
      .collect(),
    [1],
  )
  await assert.rejects(
    limited.range(0, 1).foreach(spin),
    /after 2 attempts.*time limit of 500 ms\. Raise taskTimeoutMs/,
  )
})

test('when the sandbox dies under several tasks, none is blamed', async () => {
  const strict = await cluster.createContext({ maxFailures: 1 })
  const count = strict.longAccumulator()
  const action = strict.range(0, 2, 1, 2).foreach(() => count.add(1) ?? pause(1500))
  await running(2)
  process.kill(childrenOf(peer.pid)[0], 'SIGKILL')
  await action
  assert.equal(count.value, 2)
})

test('a task that keeps crashing its slot fails the job with that diagnosis, and the peer lives on', async (t) => {
  const stderr = captureStderr(t)
  const rejected = assert.rejects(
    sc.range(0, 1).foreach(() => console.log(`start ${taskContext().attempt}`) ?? spin()),
    /after 4 attempts.*It crashed its slot: the sandbox process ended with SIGKILL/,
  )
  for (const attempt of [0, 1, 2, 3]) {
    await eventually(() => stderr().includes(`start ${attempt}`))
    process.kill(childrenOf(peer.pid)[0], 'SIGKILL')
  }
  await rejected
  assert.deepEqual(
    await sc
      .range(0, 1)
      .map(() => taskContext().peer)
      .collect(),
    [peer.id],
  )
})

test('timers and rejections that a task leaves behind touch no later task', async () => {
  await sc.range(0, 2).foreach(() => void setInterval(() => JSON.parse('{'), 20))
  await assert.rejects(
    sc.range(0, 2).foreach(() => void Promise.reject(new Error('left behind'))),
    /left behind/,
  )
  assert.deepEqual(
    await sc
      .range(0, 2)
      .map(() => pause(80).then(() => taskContext().attempt))
      .collect(),
    [0, 0],
  )
})

test('a task finds no way to the process, its token or a module, and shares no globals with another driver', async () => {
  const lent = sc.broadcast(Uint8Array.of(1))
  const found = await sc
    .range(0, 1)
    .flatMap(async () => {
      const thrown = (action) =>
        Promise.resolve()
          .then(action)
          .catch((error) => error)
      const handles = [
        globalThis,
        console.log,
        setTimeout,
        performance.now,
        atob,
        new TextEncoder().encode('a'),
        new TextDecoder(),
        lent,
        lent.value.buffer,
        taskContext(),
      ]
      handles.push(
        await thrown(() => atob('%')),
        await thrown(() => new TextDecoder('none')),
        await thrown(() => new Function('return import("node:fs")')()),
      )
      const reach = (handle) =>
        thrown(() =>
          handle.constructor.constructor(
            'return [typeof require, process.execPath, ...Object.keys(process.env)].join()',
          )(),
        )
      const seen = await Promise.all(handles.map(reach))
      return seen
        .filter((answer) => typeof answer === 'string' && answer !== 'undefined,/node,NODE_ENV')
        .concat(handles.at(-1).readFileSync ? 'fs' : [])
    })
    .collect()
  assert.deepEqual(found, [])
  const sandbox = childrenOf(peer.pid)[0]
  assert.deepEqual(
    readFileSync(`/proc/${sandbox}/environ`, 'utf8')
      .match(/\b[A-Z_]+(?==)/g)
      .filter((name) => !name.startsWith('NODE_CHANNEL')),
    ['TZ', 'LC_ALL'],
  )
  assert.ok(!readFileSync(`/proc/${sandbox}/cmdline`, 'utf8').includes(cluster.joinLink.split('#')[1]))

  const other = await cluster.createContext()
  await sc
    .range(0, 4)
    .foreach(() => Object.assign(globalThis, { mark: 1 }) && Object.assign(Array.prototype, { mark: 1 }) && pause(50))
  assert.deepEqual(
    await other
      .range(0, 4)
      .map(() => pause(50).then(() => globalThis.mark ?? [].mark))
      .distinct()
      .collect(),
    [undefined],
  )
})

test('a task that eats memory, in the heap or in typed arrays, fails with that reason, and the peer lives on', async (t) => {
  const { url, token, joinLink } = await startCoordinator(t)
  const capped = await startPeer(t, joinLink, ['--max-memory', '256MiB'])
  const context = await createContext({ url, token, maxFailures: 1 })
  t.after(() => context.stop())
  for (const bite of [() => new Array(100_000).fill(0.5), () => new Uint8Array(1 << 22).fill(1)]) {
    const eat = () => Array.from({ length: 2000 }, bite).length
    await assert.rejects(
      context.range(0, 1).map(eat).collect(),
      /ran out of memory, of which this peer gives tasks 256 MiB \(--max-memory\)/,
    )
  }
  assert.deepEqual([await context.range(0, 3).count(), capped.code], [3, undefined])
})

test('among thousands of tiny tasks, one that prints prints once, one that throws is retried, and one that hangs is stopped', async (t) => {
  const stderr = captureStderr(t)
  const limited = await cluster.createContext({ taskTimeoutMs: 1000, speculation: false })
  const seen = limited.longAccumulator()
  const sum = await limited
    .range(0, 6000, 1, 6000)
    .map((x) => {
      seen.add(1)
      if (x % 500 === 1) console.log(`line ${x}.`)
      if (x % 1000 === 998) return pause(80).then(() => x)
      if (taskContext().attempt > 0) return x
      return x === 4000 ? spin() : x % 700 === 5 ? x.missing.member : x
    })
    .sum()
  assert.deepEqual([sum, seen.value, stderr().match(/line \d+\./g).length], [17_997_000, 6000, 12])
})
