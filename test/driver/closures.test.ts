import assert from 'node:assert/strict'
import fs, { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { test } from 'node:test'
import { Accumulator } from 'emberswarm'
import { captureStderr, sharedCluster } from '../support/clusters.js'

const { cluster, sc } = await sharedCluster({ peers: 1 })

const inTask = async (fn) => (await sc.parallelize([3]).map(fn).collect())[0]
const thisLine = () => Number(/:(\d+):\d+\)?$/.exec(new Error().stack.split('\n')[2])[1])

test('takes the variables that it names, and no others, as they are when the action starts', async () => {
  const socket = new Socket()
  const keepsSocketInScope = () => socket
  let factor = 2
  const data = sc.parallelize([1, 2]).map((x) => x * factor)
  factor = 10
  const action = data.collect()
  factor = 100
  assert.deepEqual(await action, [10, 20])
  assert.ok(keepsSocketInScope())
})

test('functions call each other, and keep their own scopes and properties', async () => {
  const isEven = (n) => n === 0 || isOdd(n - 1)
  const isOdd = (n) => n !== 0 && isEven(n - 1)
  const adder = (amount) => (x) => x + amount
  const adders = [adder(1), adder(20)]
  const tagged = Object.assign(function named() {}, { tag: 'kept' })
  assert.deepEqual(await inTask((x) => [isOdd(x), adders.map((add) => add(x)), tagged.tag, tagged.name]), [
    true,
    [4, 23],
    'kept',
    'named',
  ])
})

test('built-ins, bound functions, methods, getters and generators travel', async () => {
  const { max } = Math
  const scaled = function (a, b) {
    return this.scale * a + b
  }.bind({ scale: 10 }, 2)
  const key = 'computed'
  const tools = {
    base: 5,
    get double() {
      return this.base * 2
    },
    async *[Symbol.asyncIterator]() {
      yield this.base
    },
    [key](x) {
      return -x
    },
  }
  const result = await inTask(async (x) => [
    max(x, 4),
    scaled(x),
    tools.double,
    (await tools[Symbol.asyncIterator]().next()).value,
    tools.computed(x),
  ])
  assert.deepEqual(result, [4, 23, 10, 5, -3])
  assert.deepEqual(await sc.parallelize(['1', '0']).map(Number).filter(Boolean).map(Math.sqrt).collect(), [1])
})

test('classes keep their parents and static state, and instances come back as what they are', async () => {
  const method = 'describe'
  class Shape {
    static made = 0
    static registry = new Map([['unit', 'cm']])
    constructor(readonly size) {}
    [method]() {
      return `${this.area} ${Shape.registry.get('unit')}`
    }
  }
  class Square extends Shape {
    get area() {
      return this.size ** 2
    }
    describe() {
      return `square of ${super.describe()}`
    }
  }
  Shape.made = 7
  Shape.prototype.patched = () => 'patched'
  const captured = new Square(2)
  const [text, made, patched, returned] = await inTask((x) => [
    captured.describe(),
    Square.made,
    captured.patched(),
    new Square(x),
  ])
  assert.deepEqual([text, made, patched], ['square of 4 cm', 7, 'patched'])
  assert.ok(returned instanceof Square && returned.area === 9)
  assert.deepEqual(
    await sc
      .parallelize([new Square(5)])
      .map((shape) => shape.area)
      .collect(),
    [25],
  )
})

test('constructor functions and subclasses of built-ins travel', async () => {
  function Old(x) {
    this.x = x
  }
  Old.prototype = { get: () => 'old' }
  class Bag extends Map {
    first() {
      return [...this.keys()][0]
    }
  }
  const [old, bag] = [new Old(1), new Bag([['k', 1]])]
  assert.deepEqual(await inTask(() => [old instanceof Old, new Old(2).get(), bag.first()]), [true, 'old', 'k'])
})

test('a class with #private members works if its instances are made in the task', async () => {
  class Secret {
    #value = 4
    read() {
      return this.#value
    }
  }
  assert.equal(await inTask(() => new Secret().read()), 4)
  await assert.rejects(
    inTask(() => new Secret()),
    /result\[0\]: it is an instance of Secret with #private/,
  )
})

test('arrow functions in fields see the copy of their instance', async () => {
  class Scaler {
    factor = 2
    scale = (x) => x * this.factor
  }
  const scaler = Object.assign(new Scaler(), { factor: 5 })
  assert.equal(await inTask((x) => scaler.scale(x)), 15)
})

test('an arrow function keeps its own `this`, whichever object holds it, and does not run on the driver', async () => {
  const calls = []
  const count = () => calls.push(1)
  class Price {
    static base = 7
    static scaled = (x) => x * this.base
    rate = 2
    apply = (x) => x * this.rate
    curried = (x) => () => x * this.rate
    later = async ({ x } = { x: count() }) => count() * 0 + x * this.rate
    self = () => this
    adder() {
      return (x) => x + this.rate
    }
  }
  const original = new Price()
  const clone = Object.assign(new Price(), original, { rate: 5 })
  const { apply } = Object.assign(new Price(), { rate: 4 })
  const add = clone.adder()
  const job = async (x) => [
    [clone.apply(x), clone.curried(x)(), await clone.later({ x }), apply(x), add(x), Price.scaled(x)],
    clone.self() === original,
  ]
  for (const _ of ['read', 'remembered']) assert.deepEqual(await inTask(job), [[6, 6, 6, 12, 8, 21], true])
  assert.deepEqual(calls, [])
})

test('an arrow function that no breakpoint can stop finds its `this` among what travels', async () => {
  class Price {
    rate = 2
    pick = ({ [this.rate]: item }) => item
  }
  const original = new Price()
  const clone = Object.assign(new Price(), original, { rate: 0 })
  await assert.rejects(
    inTask(() => clone.pick('abc')),
    { message: /→ clone\.pick: it uses `this` of the code around it/ },
  )
  assert.deepEqual(await inTask(() => [clone.pick('abc'), original.pick('xyz')]), ['c', 'z'])
})

test('an arrow function in a broadcast or an item does not get a second copy of its holder', async () => {
  class Counter {
    count = 0
    next = () => ++this.count
  }
  const shared = sc.broadcast(new Counter())
  const refusal = { message: /uses `this` of the code around it/ }
  await assert.rejects(
    inTask(() => shared.value.next()),
    refusal,
  )
  await assert.rejects(
    sc
      .parallelize([new Counter()])
      .map((item) => item.next() + item.count)
      .collect(),
    refusal,
  )
})

test('no task sees what another did to captured values', async () => {
  const list = []
  const memo = () => {}
  const seen = await sc
    .range(0, 4, 1, 4)
    .map(() => [list.push(1), Object.assign(memo, { calls: (memo.calls ?? 0) + 1 }).calls])
    .collect()
  assert.deepEqual(seen, new Array(4).fill([1, 1]))
})

test('assigning to a captured variable draws one warning, and functions that share it still do', async (t) => {
  const stderr = captureStderr(t)
  let total = 0
  const add = (x) => {
    total += x
  }
  const read = () => total
  for (const _ of [1, 2]) assert.equal(await inTask((x) => add(x) ?? read()), 3)
  assert.equal(total, 0)
  assert.match(stderr(), /^emberswarm: warning: .*closures\.test\.ts:\d+.*`total`.*use an accumulator\.\n$/)
})

test('an arrow function that uses `this` in a zero value draws a warning, and a method does not', async (t) => {
  const stderr = captureStderr(t)
  class WithMethod {
    sum = 0
    add(n) {
      this.sum += n
      return this
    }
  }
  class WithArrow extends WithMethod {
    addTwice = (n) => this.add(2 * n)
  }
  const sumFrom = (zero) =>
    sc.range(0, 4).aggregate(
      zero,
      (total, n) => total.add(n),
      (left, right) => left.add(right.sum),
    )
  assert.deepEqual([(await sumFrom(new WithMethod())).sum, stderr()], [6, ''])
  assert.equal((await sumFrom(new WithArrow())).sum, 6)
  assert.match(stderr(), /^emberswarm: warning: The zero value holds the arrow function `addTwice`.*a method\.\n$/)
})

test('closures from separate calls do not share their variables', async (t) => {
  captureStderr(t)
  const counter = () => {
    let count = 0
    return () => ++count
  }
  const [first, second] = [counter(), counter()]
  assert.deepEqual(await inTask(() => [first(), first(), second()]), [1, 2, 1])
})

test("tasks have the built-ins, timers, text codecs and WebAssembly, and nothing of the peer's Node", async () => {
  const addModule = sc.broadcast(
    Uint8Array.from(
      Buffer.from('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b', 'hex'),
    ),
  )
  const result = await inTask(async (x) => [
    new TextDecoder().decode(new TextEncoder().encode('é€')),
    await new Promise((resolve) => setTimeout(resolve, 1, 'timer')),
    (await WebAssembly.instantiate(addModule.value)).instance.exports.add(x, 4),
    atob(btoa('x')),
    new Date(0).getHours(),
    [typeof process, typeof require, typeof gc].join(),
    new Function('return process.execPath')(),
    Accumulator.name,
  ])
  assert.deepEqual(result, ['é€', 'timer', 7, 'x', 0, new Array(3).fill('undefined').join(), '/node', 'Accumulator'])
})

test('what cannot travel fails before any task starts, with the path and the way out', async () => {
  class Vault {
    #key = 1
    key() {
      return this.#key
    }
  }
  class Bus extends Socket {}
  const config = { db: { connections: [new Socket()] } }
  const helper = () => config
  const { env } = process
  const [vault, other, proxy, decoder] = [new Vault(), sc.range(0, 1), new Proxy({}, {}), new TextDecoder()]
  const image = Object.assign(new Uint8Array(100_000), { width: 100 })
  const cases = [
    [
      () => helper(),
      /map\(\) → helper → config\.db\.connections\[0\]: it is a Socket from node:net.*Use it on the driver/,
    ],
    [() => readFileSync('x'), /→ readFileSync: it is part of node:fs/],
    [() => fs.existsSync('x'), /→ fs\.existsSync: it is part of node:fs/],
    [() => sc.range(0, 1), /→ sc: it is the context.*cannot start jobs/],
    [() => other.count(), /→ other: it is a dataset/],
    [() => process.env.HOME, /it uses process\.env.*Read it into a variable/],
    [() => env.HOME, /→ env: it is process\.env/],
    [() => vault.key(), /→ vault: it is an instance of Vault with #private members/],
    [() => new Bus(), /→ Bus → extends Socket: it is part of node:net/],
    [() => new BroadcastChannel('a'), /the global BroadcastChannel, which tasks do not have/],
    [() => import('node:os'), /calls import\(\) for node:os/],
    [(name) => import(name), /calls import\(\) with a computed name/],
    [() => proxy, /→ proxy: it is a Proxy/],
    [() => decoder, /→ decoder: it is a TextDecoder.*create it where it is used/],
    [() => image, /→ image: it has properties added/],
    [
      function () {
        return () => this.x
      }.call(undefined),
      /uses `this` of the code around it/,
    ],
  ]
  const before = (await cluster.status()).attempts
  for (const [fn, message] of cases) await assert.rejects(inTask(fn), { code: 'cannot-travel', message })
  assert.deepEqual((await cluster.status()).attempts, before)
})

test("a task's error arrives with its class, message, cause and line", async () => {
  class ParseError extends Error {
    column = 7
  }
  const line = thisLine() + 2
  const parse = (x) => {
    throw new ParseError(`bad row ${x}`, { cause: new RangeError('too long') })
  }
  const error = await inTask((x) => parse(x)).catch((thrown) => thrown)
  assert.equal(error.code, 'task-failed')
  assert.match(
    error.message,
    new RegExp(`bad row 3\\n +at parse \\(\\S+closures\\.test\\.ts:${line}:11\\)[^]*caused by RangeError: too long`),
  )
  assert.ok(error.cause instanceof ParseError && error.cause.cause instanceof RangeError)
  assert.equal(error.cause.column, 7)
  assert.match(error.cause.stack, new RegExp(`closures\\.test\\.ts:${line}:`))
})

test('whatever a task throws, and wherever, fails it', async () => {
  const cases = [
    [() => Promise.reject('just text'), /just text/],
    [() => Promise.reject(Object.assign(new Error('with a promise'), { extra: Promise.resolve() })), /with a promise/],
    [() => new Promise(() => setTimeout(() => JSON.parse('{'))), /SyntaxError/],
    [() => new Promise(() => Promise.reject(new Error('floating'))), /floating/],
    [
      function deep(x) {
        return deep(x) + 1
      },
      /Maximum call stack/,
    ],
    [() => () => 1, /result\[0\]: it is a function/],
    [() => Promise.reject(new Error('\x1b[2Jwiped')), /\\u001b\[2Jwiped/],
  ]
  for (const [fn, message] of cases) await assert.rejects(inTask(fn), { code: 'task-failed', message })
})

test('console output reaches the driver as text, with its line', async (t) => {
  const stderr = captureStderr(t)
  const line = thisLine() + 1
  await inTask((x) => console.log('row %d', x, { tags: new Set(['a']), big: 1n }, '\x1b[31m'))
  assert.equal(
    stderr(),
    `[partition 0, closures.test.ts:${line}] row 3 { tags: Set(1) { 'a' }, big: 1n } \\u001b[31m\n`,
  )
  await sc.parallelize(['direct']).foreach(console.log)
  assert.match(stderr(), /\[partition 0\] direct\n$/)
})

test('a flood of console output is cut off, and says so', async (t) => {
  const stderr = captureStderr(t)
  await inTask(() => {
    for (let line = 0; line < 5000; line++) console.log('x'.repeat(10_000))
  })
  assert.ok(stderr().length < 2 ** 21)
  assert.match(stderr().slice(-200), /written too much/)
})

test('habits from arrays that cannot work here draw a warning, and their honest cousins none', async (t) => {
  const stderr = captureStderr(t)
  const [out, counts, memo, seen] = [[], {}, new Map(), sc.longAccumulator()]
  await sc
    .parallelize(['1'])
    .map(JSON.parse)
    .map((x) => memo.set(x, x).size)
    .foreach((x) => seen.add(x))
  assert.equal(stderr(), '')
  await sc
    .range(0, 1)
    .filter((_, index) => index !== 0)
    .foreach((x) => {
      out.push(x)
      counts[x] = 1
    })
  for (const warning of [/filter\(\) gets one argument, and no index/, /variable `out`/, /variable `counts`/])
    assert.match(stderr(), warning)
})

test('a function that inherits from an object draws a warning, and no other kind of function does', async (t) => {
  const stderr = captureStderr(t)
  const kinds = [async () => {}, function* () {}, async function* () {}, class extends Map {}]
  assert.deepEqual([await inTask(() => kinds.length), stderr()], [4, ''])
  const callable = Object.setPrototypeOf(() => 1, { __proto__: Function.prototype, rate: 2 })
  assert.equal(await inTask(() => callable()), 1)
  assert.match(stderr(), /closures\.test\.ts:\d+:\d+ has a prototype of its own/)
})
