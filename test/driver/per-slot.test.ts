import assert from 'node:assert/strict'
import { test } from 'node:test'
import { perSlot, taskContext } from 'emberswarm'
import { captureStderr, forever, integers, ownCluster, pause, sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

const { cluster, sc } = await sharedCluster({ peers: 1 })

const inTask = (fn, context = sc) => context.range(0, 1, 1, 1).map(fn).first()
const inTasks = (count, fn, context = sc) => context.range(0, count, 1, count).map(fn).collect()
/** For use in tasks: how often the slot has come by here. */
const visit = (name) => {
  globalThis[name] = (globalThis[name] ?? 0) + 1
  return globalThis[name]
}
const spin = (ms) => {
  for (const endMs = performance.now() + ms; performance.now() < endMs; );
}

test('a value is made once, by an async function with timers, and lasts across tasks and actions', async () => {
  let calls = 0
  const counter = perSlot(async () => {
    await pause(20)
    return { made: visit('once'), next: () => ++calls }
  })
  const read = () => [counter.value.made, counter.value.next()]
  assert.deepEqual(
    [...(await inTasks(40, read)), ...(await inTasks(40, read))].sort((left, right) => left[1] - right[1]),
    integers(1, 80).map((call) => [1, call]),
  )
})

test('the first action captures the function, also for a peer that joins after its broadcast is destroyed', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 1 })
  const table = sc.broadcast({ factor: 10 })
  let offset = 0
  const scale = perSlot(() => (x) => x * table.value.factor + offset)
  offset = 1
  assert.equal(await inTask(() => typeof scale.value, sc), 'function')
  offset = 2
  await table.destroy(true)
  assert.deepEqual(await inTask(() => [scale.value(1), offset], sc), [11, 2])
  await cluster.peers[0].kill()
  await cluster.addPeer()
  assert.deepEqual(await inTask(() => [scale.value(1), offset], sc), [11, 2])
  const late = perSlot(() => table.value)
  await assert.rejects(
    inTask(() => late.value, sc),
    { code: 'destroyed' },
  )
})

test('instances keep their own variables, and are instances of their class in later tasks and on the driver', async () => {
  let rate = 2
  class Priced {}
  class Pricer extends Priced {
    #units = 3
    price() {
      return this.#units * rate
    }
  }
  class Money {
    #cents
    constructor(cents) {
      this.#cents = cents
    }
    plus(other) {
      return this.#cents + other.#cents
    }
  }
  class Row {
    x = 1
  }
  const tools = perSlot(() => ({ pricer: new Pricer(), fee: new Money(5), row: () => new Row() }))
  assert.equal(await inTask(() => tools.value.pricer.price()), 6)
  rate = 100
  const seen = await inTask(() => {
    const { pricer, fee } = tools.value
    const kinds = [Pricer, Priced, Money, Row].map((kind) => pricer instanceof kind)
    return [kinds, pricer.price(), new Pricer().price(), fee.plus(new Money(1))]
  })
  assert.deepEqual(seen, [[true, true, false, false], 6, 300, 6])
  const rows = sc.range(0, 2).map(() => tools.value.row())
  assert.deepEqual(await rows.repartition(1).collect(), [new Row(), new Row()])
  await assert.rejects(
    inTask(() => tools.value.fee),
    /Money with #private members/,
  )
})

test('a handle works inside an object, a broadcast, an item and another handle, and in several contexts', async () => {
  const base = perSlot(async () => 10 * visit('base'))
  const derived = perSlot(() => base.value + 1)
  const [holder, shared] = [{ derived }, sc.broadcast({ base })]
  assert.deepEqual(await inTask(() => [holder.derived.value, shared.value.base.value]), [11, 10])
  assert.deepEqual(await inTask(() => [shared.value.base.value, `${base}`]), [10, `${base}`])
  assert.equal(
    await sc
      .parallelize([derived])
      .map((handle) => handle.value)
      .first(),
    11,
  )
  const other = await cluster.createContext()
  assert.equal(await inTask(() => derived.value, other), 11)
  const bound = perSlot(() => shared.value.base.value)
  assert.equal(await inTask(() => bound.value), 10)
  await assert.rejects(
    inTask(() => bound.value, other),
    /a broadcast of another context/,
  )
})

test('a cycle, an accumulator and bad arguments are refused', async () => {
  const first = perSlot(() => second.value)
  const second = perSlot(() => first.value)
  await assert.rejects(
    inTask(() => first.value),
    /PerSlot\(\d+\) needs itself/,
  )
  assert.throws(() => first.value, /needs itself/)
  const loads = sc.longAccumulator('loads')
  const counting = perSlot(() => loads.add(1))
  await assert.rejects(
    inTask(() => counting.value),
    { code: 'cannot-travel', message: /loads.*cannot add to an accumulator/ },
  )
  await assert.rejects(
    inTask(() => perSlot(() => 1).value),
    /perSlot: it is called on the driver only/,
  )
  assert.throws(() => perSlot(5), /takes a function/)
  assert.throws(() => perSlot(() => 1, { dispoze() {} }), /no option "dispoze"/)
})

test('a throw fails the task with its class and line, and the next attempt tries again', async () => {
  class NoModel extends Error {}
  const broken = perSlot(() => {
    throw new NoModel('no model')
  })
  await assert.rejects(
    inTask(() => broken.value),
    ({ message, cause }) => cause instanceof NoModel && /no model\n.*per-slot\.test\.ts:\d+/.test(message),
  )
  const flaky = perSlot(async () => (visit('flaky') < 3 ? Promise.reject(new Error('not yet')) : 'made'))
  assert.deepEqual(await inTask(() => [flaky.value, taskContext().attempt]), ['made', 2])
})

test('on the driver a synchronous value is made once, and an asynchronous one is refused', () => {
  let calls = 0
  const plain = perSlot(() => ++calls)
  assert.deepEqual([plain.value, plain.value], [1, 1])
  for (const make of [async () => calls++, () => Promise.reject(new Error('unheard'))])
    assert.throws(() => perSlot(make).value, { code: 'wrong-place', message: /only inside a task/ })
  assert.equal(calls, 1)
})

test('a promise before mapPartitions, even in mid-partition, makes no value again', async () => {
  const model = perSlot(() => ({ id: Math.random(), run: async (x) => x }))
  const id = await inTask(() => model.value.id)
  for (const fn of [async (x) => x, (x) => model.value.run(x), (x) => (x % 3 === 1 ? model.value.run(x) : x)]) {
    const sums = sc
      .range(0, 9, 1, 3)
      .map(fn)
      .mapPartitions((items) => [[[...items].join(''), model.value.id]])
    assert.deepEqual(
      await sums.collect(),
      ['012', '345', '678'].map((items) => [items, id]),
    )
  }
})

test('dropped handles are disposed of, the outer first, and a dispose that throws or hangs harms no task', async () => {
  const kept = perSlot(() => Math.random())
  const id = await inTask(() => kept.value)
  const useAndDrop = async () => {
    const dispose = async (name) => {
      await pause(5)
      globalThis.disposed = [...(globalThis.disposed ?? []), name]
      if (name === 'outer') throw new Error('unheard')
      await forever()
    }
    const inner = perSlot(() => 'inner', { dispose })
    const outer = perSlot(() => inner.value && 'outer', { dispose })
    assert.deepEqual(await inTask(() => [outer.value, globalThis.disposed]), ['outer', undefined])
  }
  await useAndDrop()
  const look = () => inTask(() => [globalThis.disposed, kept.value, taskContext().attempt])
  await eventually(
    async () => globalThis.gc() ?? (await look())[0]?.length === 2,
    () => 'both values are disposed of',
  )
  assert.deepEqual(await look(), [['outer', 'inner'], id, 0])
})

test('a context that stops has its values disposed of, and an endless dispose costs only the slot', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 1 })
  const leaving = await cluster.createContext()
  // Equal broadcasts are one piece of memory on a Node peer, which is all that two contexts share.
  const [flag, sameFlag] = [leaving, sc].map((context) => context.broadcast(new Uint8Array(8)))
  const dispose = (bytes) => {
    bytes[0] = 1
    for (;;);
  }
  const held = perSlot(() => flag.value, { dispose })
  assert.equal(await inTask(() => held.value[0], leaving), 0)
  assert.equal(await inTask(() => sameFlag.value[0], sc), 0)
  await leaving.stop()
  await eventually(
    () => inTask(() => sameFlag.value[0], sc),
    () => 'the value is disposed of',
  )
})

test('loading does not count for taskTimeoutMs, and the task after it does', async () => {
  const hasty = await cluster.createContext({ taskTimeoutMs: 1000, maxFailures: 1 })
  const [slow, next] = [perSlot(() => spin(1500) ?? 'made'), perSlot(() => 1)]
  assert.equal(await inTask(() => slow.value, hasty), 'made')
  await assert.rejects(
    inTask(() => next.value && forever(), hasty),
    /ran past its time limit/,
  )
})

test('an action whose value is never made can be cancelled, and frees its slot', async () => {
  for (const make of [forever, () => spin(Number.POSITIVE_INFINITY)]) {
    const [endless, controller] = [perSlot(make), new AbortController()]
    const action = sc
      .range(0, 1)
      .map(() => endless.value)
      .count({ signal: controller.signal })
    await cluster.until(({ peers }) => peers[0].running > 0)
    controller.abort(new Error('enough'))
    await assert.rejects(action, /enough/)
    assert.equal(await inTask(() => 'free'), 'free')
  }
})

test('a slot finishes loading for a task that is no longer needed, and skips the task', async (t) => {
  const { cluster, sc } = await ownCluster(t, { peers: 2 }, { speculation: false })
  const model = perSlot(() => {
    const { partition } = taskContext()
    console.log('loading')
    spin(partition === 0 ? 0 : 3000)
    return partition
  })
  const stderr = t.mock.method(process.stderr, 'write', () => true)
  const stdout = t.mock.method(process.stdout, 'write')
  const controller = new AbortController()
  const action = sc
    .range(0, 2, 1, 2)
    .map(() => (model.value === 0 ? 0 : spin(Number.POSITIVE_INFINITY)))
    .count({ signal: controller.signal })
  const printed = () =>
    [...stderr.mock.calls, ...stdout.mock.calls].filter((call) => /loading\n/.test(call.arguments[0]))
  await eventually(
    () => printed().length === 2,
    () => 'both slots load',
  )
  await cluster.until(({ peers }) => peers.some((peer) => peer.committed > 0))
  controller.abort(new Error('enough'))
  await assert.rejects(action, /enough/)
  await cluster.until(({ peers }) => peers.every((peer) => peer.running === 0))
  assert.deepEqual((await inTasks(2, () => pause(200).then(() => model.value), sc)).sort(), [0, 1])
  assert.equal(printed().length, 2)
})

test('short actions go to the slot that is warm, among peers and within one', async (t) => {
  const { sc } = await ownCluster(t, { peers: 2, slots: 2 }, { speculation: false })
  const [first, second] = [perSlot(() => Math.random()), perSlot(() => Math.random())]
  await inTasks(4, () => pause(300), sc)
  // Both at once, so that the second lands in the second slot of one peer.
  const hold = sc.range(0, 2, 1, 2).foreach(() => pause(1000))
  const id = await inTask(() => second.value, sc)
  await hold
  for (let round = 0; round < 5; round++) assert.equal(await inTask(() => second.value, sc), id)
  assert.equal(new Set(await inTasks(4, () => pause(500).then(() => first.value + second.value), sc)).size, 4)
})

test('a class may hold a handle in a field', async () => {
  class Scorer {
    model = perSlot(() => ({ weight: 3 }))
    score(x) {
      return x * this.model.value.weight
    }
  }
  const scorer = new Scorer()
  assert.equal(await inTask(() => scorer.score(2)), 6)
  await assert.rejects(
    inTask(() => new Scorer().score(2)),
    /perSlot\(\) is called on the driver only/,
  )
})

test('a variable that the function fills and the task reads draws a warning', async (t) => {
  const stderr = captureStderr(t)
  const [table, memo] = [new Map(), new Map()]
  let [loaded, unread] = [undefined, 0]
  const remember = (key) => memo.set(key, 1).size
  const ready = perSlot(() => {
    table.set('a', 1)
    loaded = ++unread
    return remember('b')
  })
  await inTask(() => [ready.value, table.get('a'), loaded, remember('c')])
  assert.deepEqual(stderr().match(/(?<=changes `)\w+(?=` for perSlot\(\), .* = perSlot\()/g), ['table', 'loaded'])
})
