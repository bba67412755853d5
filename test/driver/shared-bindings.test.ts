import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { Session } from 'node:inspector'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'node:test'
import v8 from 'node:v8'
import { captureStderr, sharedCluster } from '../support/clusters.js'

const { sc } = await sharedCluster({ peers: 1 })

const AFTER_A_SNAPSHOT = 'HeapProfiler.getHeapObjectId'
const inTask = (fn) => sc.range(0, 1).map(fn).first()

/** Counts the driver's requests to the inspector, by method. */
function watchInspector(t) {
  captureStderr(t)
  const counts = new Map()
  const { post } = Session.prototype
  Session.prototype.post = function (method, ...rest) {
    counts.set(method, (counts.get(method) ?? 0) + 1)
    return post.call(this, method, ...rest)
  }
  t.after(() => Object.assign(Session.prototype, { post }))
  return (method) => counts.get(method) ?? 0
}

function makeCounter(count = 0) {
  return { bump: () => ++count, read: () => count }
}

test('closures of one text share a variable, and closures of two calls share nothing', async (t) => {
  captureStderr(t)
  let total = 0
  const [addOne, addTen] = [1, 10].map((step) => () => (total += step))
  assert.deepEqual(await inTask(() => [addOne(), addTen(), addOne()]), [1, 11, 12])
  const [{ bump }, { read }] = [makeCounter(), makeCounter()]
  assert.deepEqual(await inTask(() => [bump(), read()]), [1, 0])
})

test('telling variables apart runs none of the functions, and leaves every value as it was', async (t) => {
  const requests = watchInspector(t)
  const make = () => {
    let runs = 0
    const writers = [
      (a = runs++, { b: [c = runs++] = [] } = {}) => [a, c],
      async () => {
        try {
          await runs++
        } finally {
          runs++
        }
      },
      function* (first = runs++) {
        yield first
      },
      class {
        made = runs++
        static reset() {
          runs = 0
        }
      },
    ]
    return { writers, read: () => runs }
  }
  const made = [0, 1, 2, 3].map(make)
  const [defaults, awaits, generate, Made] = made.map(({ writers }, index) => writers[index])
  const reads = made.map(({ read }) => read)
  const counts = await inTask(async () => {
    await Promise.all([defaults(), awaits(), generate(), new Made()])
    return reads.map((read) => read())
  })
  assert.deepEqual(counts, [2, 2, 1, 1])
  assert.deepEqual(
    reads.map((read) => read()),
    [0, 0, 0, 0],
  )
  assert.equal(requests(AFTER_A_SNAPSHOT), 0)
})

test('functions that cannot be entered safely cost one heap snapshot, however many rounds use them', async (t) => {
  const requests = watchInspector(t)
  const make = (made = 0) => ({
    define: () =>
      class {
        static id = ++made
        name = 'made'
      },
    read: () => made,
  })
  const [first, second] = [make(), make()]
  for (let round = 0; round < 3; round++) {
    const { bump, read } = makeCounter()
    const run = () => [first.define().id, first.read(), second.read(), second.define().id, bump(), read()]
    assert.deepEqual(await inTask(run), [1, 1, 0, 1, 1, 1])
  }
  assert.deepEqual([first.read(), second.read(), requests(AFTER_A_SNAPSHOT)], [0, 0, 1])
})

test('a snapshot of a large heap is announced, with the way to avoid it', async (t) => {
  const said = captureStderr(t)
  const statistics = v8.getHeapStatistics()
  t.mock.method(v8, 'getHeapStatistics', () => ({ ...statistics, used_heap_size: 2 ** 30 }))
  const make = (serial = 0) => ({
    define: () =>
      class {
        id = ++serial
      },
    read: () => serial,
  })
  const [first, second] = [make(), make()]
  assert.deepEqual(await inTask(() => [new (first.define())().id, first.read(), second.read()]), [1, 1, 0])
  assert.match(said(), /share the variable `serial`, the driver takes a snapshot of its heap of 1 GiB.*in an object/)
})

test('the debugger is needed neither for scopes that differ, nor twice for the same closures', async (t) => {
  const requests = watchInspector(t)
  const run = (counters) => inTask(() => counters.map(({ bump, read }) => bump() + read()))
  const counters = [makeCounter(), makeCounter()]
  assert.deepEqual(await run(counters), [2, 2])
  const before = requests('Debugger.enable')
  assert.deepEqual(await run(counters), [2, 2])
  const [{ bump }, { read }] = [makeCounter(1), makeCounter(2)]
  assert.deepEqual(await inTask(() => [bump(), read()]), [2, 2])
  assert.equal(requests('Debugger.enable'), before)
})

test('ten times the closures take ten times the requests', async (t) => {
  const requests = watchInspector(t)
  const costOf = async (length) => {
    const counters = Array.from({ length }, () => makeCounter())
    const before = requests('Runtime.evaluate')
    assert.ok(await inTask(() => counters.every(({ bump, read }) => read() === 0 && bump() === read())))
    return requests('Runtime.evaluate') - before
  }
  assert.ok((await costOf(300)) <= 11 * (await costOf(30)))
})

test('ten thousand closures on a small heap take one snapshot instead of a mark each', async (t) => {
  const requests = watchInspector(t)
  const bumps = Array.from({ length: 10_000 }, () => makeCounter().bump)
  globalThis.gc()
  assert.ok(await inTask(() => bumps.every((bump) => bump() === 1)))
  assert.equal(requests(AFTER_A_SNAPSHOT), 1)
})

test('a module that assigns to its exports is seen through a getter that exports them again', async (t) => {
  captureStderr(t)
  const folder = mkdtempSync(join(tmpdir(), 'shared-bindings-'))
  t.after(() => rmSync(folder, { recursive: true }))
  // This is how TypeScript compiles `export let` and `export { count as total } from`.
  writeFileSync(join(folder, 'count.cjs'), 'exports.count = 0; exports.bump = () => ++exports.count')
  writeFileSync(
    join(folder, 'index.cjs'),
    `const inner = require('./count.cjs')
    Object.defineProperty(exports, 'total', { get: function () { return inner.count } })`,
  )
  const load = createRequire(join(folder, 'main.cjs'))
  const [{ bump }, index] = [load('./count.cjs'), load('./index.cjs')]
  assert.deepEqual(await inTask(() => [bump(), index.total]), [1, 1])
  assert.equal(index.total, 0)
})

/** Plain JavaScript, which no compiler renames or reformats. */
const program = (body) => new Function(`'use strict'\n${body}`)()

test('a function that is called through a shared variable gets no `this`', async (t) => {
  captureStderr(t)
  const run = program(`
    let call
    const install = () => { call = function () { seen.push([typeof this, call.name]) } }
    const seen = []
    return () => {
      install()
      call()
      void [call?.(), call\`\`]
      return seen
    }`)
  assert.deepEqual(await inTask(run), new Array(3).fill(['undefined', 'call']))
})

test("a declaration's name is a variable like any other, and an expression's is its own", async (t) => {
  captureStderr(t)
  const wrap = 'const inner = depth; depth = (n) => inner(n) + 10'
  const depth = 'function depth(n) { return n && depth(n - 1) + 1 }'
  for (const body of [
    `${depth}; ${wrap}; return () => [depth(2), inner.name]`,
    `${depth}; return () => { ${wrap}; return depth(2) }`,
    `let depth = ${depth}; ${wrap}; return () => depth(2)`,
    `let depth = ${depth}; return () => { ${wrap}; return depth(2) }`,
    'function once() { once = () => 2; return 1 }; return () => [once(), once()]',
  ]) {
    const run = program(body)
    assert.deepEqual(await inTask(run), run(), body)
  }
})
