import assert from 'node:assert/strict'
import { taskContext } from 'emberswarm'
import { captureStderr, integers, pause } from './clusters.js'

const EMPTY_MODULE = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)
const ticks = async (count) => {
  for (let tick = 0; tick < count; tick++) await null
}
const busy = (ms) => {
  for (const end = performance.now() + ms; performance.now() < end; );
}
const one = (sc) => sc.range(0, 1, 1, 1)
/** Counts on the slot itself, where not even a discarded run could hide. */
const note = (name) => {
  globalThis[name] = (globalThis[name] ?? 0) + 1
  return globalThis[name]
}

/** What must hold on every kind of peer. Each check takes a context whose cluster has a single slot. */
export const SEALED_ATTEMPTS = {
  async 'what a failed attempt leaves running adds nothing to its retry'(sc) {
    for (const slow of [
      () => ticks(200),
      () => WebAssembly.instantiate(EMPTY_MODULE),
      () => WebAssembly.compile(EMPTY_MODULE).then((module) => WebAssembly.instantiate(module)),
      () =>
        globalThis.SharedArrayBuffer && Atomics.waitAsync
          ? Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100).value
          : pause(100),
    ]) {
      const added = sc.longAccumulator()
      await one(sc).foreach(async () => {
        const works = integers(1, 8).map(() => slow().then(() => added.add(1)))
        if (taskContext().attempt === 0) throw new Error('once')
        await Promise.all(works)
      })
      assert.equal(added.value, 8, String(slow))
    }
  },

  async 'microtasks and compilations that nothing awaits always count, and timers never do'(sc) {
    const seen = sc.collectionAccumulator()
    await sc.range(0, 40, 1, 40).foreach((x) => {
      ticks(50).then(() => seen.add(`ticks ${x} ${taskContext().partition}`))
      for (const name of ['a', 'b']) WebAssembly.compile(EMPTY_MODULE).then(() => seen.add(`${name} ${x}`))
      setTimeout(() => seen.add('timer'))
      busy(2)
    })
    assert.deepEqual(
      seen.value,
      integers(0, 39).flatMap((x) => [`ticks ${x} ${x}`, `a ${x}`, `b ${x}`]),
    )
  },

  async 'a timer ends a loop that computes between its pauses'(sc) {
    const rounds = await one(sc)
      .map(async () => {
        let [isTimeUp, count] = [false, 0]
        setTimeout(() => (isTimeUp = true), 200)
        for (; !isTimeUp; count++) await pause(0).then(() => busy(20))
        return count
      })
      .first()
    // If computing took no time, 200 pauses would fit.
    assert.ok(rounds < 100, `${rounds} rounds`)
  },

  async 'how long a task computes decides no race between its timers'(sc) {
    for (const ms of [0, 60]) {
      const late = sc.longAccumulator()
      await one(sc).foreach(async () => {
        setTimeout(() => late.add(1), 30)
        await pause(1)
        busy(ms)
        await pause(2)
      })
      assert.equal(late.value, 0)
    }
    const raced = one(sc).map(() =>
      Promise.all([
        Promise.race([pause(5).then(() => 'work'), pause(3_600_000)]),
        Promise.race([pause(3_600_000), pause(5).then(() => 'timeout')]),
      ]),
    )
    assert.deepEqual(await raced.first(), ['work', 'timeout'])
  },

  async 'a rejection that nothing awaits fails its own task'(sc) {
    const bad = () => Promise.reject(new Error('bad row'))
    for (const leave of [bad, () => ticks(500).then(bad), () => WebAssembly.compile(EMPTY_MODULE).then(bad)]) {
      await assert.rejects(
        one(sc).foreach(() => void leave()),
        { code: 'task-failed', message: /bad row/ },
      )
    }
    const attempts = sc.range(0, 600, 1, 600).map((x) => {
      if (x % 50 === 7 && taskContext().attempt === 0) ticks(20).then(bad)
      return taskContext().attempt
    })
    assert.deepEqual(
      await attempts.collect(),
      integers(0, 599).map((x) => Number(x % 50 === 7)),
    )
  },

  async 'work that nothing awaits and that never ends fails its task'(sc) {
    const endless = async (module) => {
      for (;;) await WebAssembly.instantiate(module)
    }
    await assert.rejects(
      one(sc).foreach(() => void endless(new WebAssembly.Module(EMPTY_MODULE))),
      /goes on and on.*Await it/,
    )
  },

  async "a closure that outlives its attempt keeps that attempt's variables, and can add to no other"(sc) {
    const [added, box] = [sc.longAccumulator(), { owner: -1 }]
    const owners = sc.range(0, 3, 1, 3).map((x) => {
      box.owner = x
      globalThis.firstOwner ??= () => box.owner
      return globalThis.firstOwner()
    })
    assert.equal(new Set(await owners.collect()).size, 1)
    const adding = sc.range(0, 2, 1, 2).foreach(() => {
      globalThis.addOne ??= () => added.add(1)
      globalThis.addOne()
    })
    await assert.rejects(adding, /an earlier task left behind adds to LongAccumulator.*Keep only data/)
  },

  async 'a promise of a module that one task has cached and not awaited serves the next'(sc) {
    await one(sc).foreach(() => {
      globalThis.compiled = WebAssembly.compile(EMPTY_MODULE).then((module) => [module, taskContext().partition])
    })
    const found = sc.range(0, 2, 1, 2).map(async () => (await globalThis.compiled)[0] instanceof WebAssembly.Module)
    assert.deepEqual(await found.collect(), [true, true])
  },

  async 'what a task does to a function or a class, the next does not see'(sc) {
    class Square {
      area() {
        return 4
      }
    }
    const helper = () => 1
    const shared = sc.broadcast({ square: new Square(), helper })
    for (const spoil of [
      () => Object.assign(Square.prototype, { area: () => 0 }),
      () => delete Square.prototype.area,
      () => Object.assign(Square.prototype.area, { mark: 1 }),
      () => Object.freeze(Object.assign(Square.prototype, { mark: 1 })),
      () => Object.freeze(Object.assign(helper, { mark: 1 })),
      () => Object.setPrototypeOf(Square, { mark: 1 }),
    ]) {
      const views = sc.range(0, 3, 1, 3).map(() => {
        const { square } = shared.value
        const marks = [square, square.area, helper, Square].some((owner) => owner.mark)
        const view = [square instanceof Square, shared.value.helper === helper, square.area(), marks]
        spoil()
        return view
      })
      assert.deepEqual(await views.collect(), new Array(3).fill([true, true, 4, false]), String(spoil))
    }
  },

  async 'callbacks around mapPartitions run once, however they come by their promises'(sc) {
    const handle = async (n) => (await ticks(2)) ?? n
    const sources = [
      (data) => data.map((n) => note('calls') && handle(n)),
      (data) => data.flatMap((n) => note('calls') && handle([n])),
      (data) => data.filter((n) => n > 0).filter(() => note('calls') && handle(true)),
      (data) => data.mapPartitions((all) => handle([...all].filter(() => note('calls')))),
    ]
    for (const source of sources) {
      await one(sc).foreach(() => Object.assign(globalThis, { calls: 0, parts: 0 }))
      const passOn = (all) => note('parts') && all
      const items = await source(sc.range(1, 5, 1, 1))
        .mapPartitions(passOn)
        .mapPartitions(passOn)
        .collect()
      const counts = await one(sc)
        .map(() => [globalThis.calls, globalThis.parts])
        .first()
      assert.deepEqual([items, counts], [integers(1, 4), [4, 2]], String(source))
    }
  },

  async 'a task that starts over finds nothing of its first pass on globalThis'(sc) {
    const [misses, offset] = [sc.longAccumulator(), sc.broadcast(new Float64Array(5000).fill(10))]
    const isNew = (n) => note(`met ${n}`) === 1 && (misses.add(1) ?? true)
    const firsts = sc
      .parallelize([0, 1, 1, 2, 3], 1)
      .filter((n) => (n === 2 ? Promise.resolve(isNew(n)) : isNew(n)))
      .mapPartitions((all) => [...all].map((n) => n + offset.value[0]))
    assert.deepEqual([await firsts.collect(), misses.value], [integers(10, 13), 4])
  },

  async 'a cached promise whose timer ended with an earlier task hangs no later task'(sc) {
    const load = (name) => (globalThis[name] ??= pause(20).then(() => 100))
    const afterEmpty = sc.parallelize([1], 2).mapPartitions(async (all) => {
      const [model, results] = [load('begun by an empty partition'), []]
      for (const n of all) results.push(n + (await model))
      return results
    })
    assert.deepEqual(await afterEmpty.collect(), [101])
    const afterFailure = one(sc).map(() => {
      const model = load('begun by a failed attempt')
      if (taskContext().attempt === 0) throw new Error('once')
      return model
    })
    assert.deepEqual(await afterFailure.collect(), [100])
  },

  async 'a promise for a later item only, before mapPartitions, adds and prints once'(sc, t) {
    const stderr = captureStderr(t)
    const [seen, state] = [sc.collectionAccumulator(), { calls: 0 }]
    const handle = async (n) => (await ticks(3)) ?? seen.add(n) ?? state.calls
    const calls = sc
      .range(0, 4, 1, 1)
      .map((n) => console.log(`item ${n}.`) ?? (++state.calls && n === 2 ? handle(n) : (seen.add(n) ?? state.calls)))
      .mapPartitions((all) => {
        try {
          return console.log('part.') ?? [...all]
        } catch {
          return console.log('caught.') ?? []
        }
      })
    assert.deepEqual([await calls.collect(), seen.value], [integers(1, 4), integers(0, 3)])
    assert.deepEqual(
      stderr()
        .match(/(item \d|part|caught)\./g)
        .sort(),
      [...integers(0, 3).map((n) => `item ${n}.`), 'part.'],
    )
  },

  async 'mapPartitions streams, and adds keep their order, where a promise could come and none does'(sc) {
    const log = sc.collectionAccumulator()
    const mapped = sc.range(0, 2 ** 50, 1, 1).map((n) => (n < 0 ? pause(1) : (log.add(['map', n]) ?? n)))
    const logging = (name) =>
      function* (all) {
        log.add(name)
        for (const n of all) yield log.add([name, n]) ?? n
      }
    assert.deepEqual(await mapped.mapPartitions(logging('a')).mapPartitions(logging('b')).take(2), [0, 1])
    assert.deepEqual(await mapped.mapPartitions(() => ['unread']).collect(), ['unread'])
    assert.deepEqual(log.value, ['b', 'a', ...[0, 1].flatMap((n) => ['map', 'a', 'b'].map((name) => [name, n]))])
  },

  async 'take closes an asynchronous generator'(sc) {
    const closed = sc.longAccumulator()
    const endless = one(sc).flatMap(async function* () {
      try {
        for (;;) yield 1
      } finally {
        closed.add(1)
      }
    })
    assert.deepEqual([await endless.take(2), closed.value], [[1, 1], 1])
  },

  async 'a pipeline of 10,000 steps of any kind fits the stack'(sc) {
    const increment = (x) => x + 1
    const twice = (x) => [x + 1]
    const lazily = function* (all) {
      for (const x of all) yield x + 1
    }
    const later = async (all) => [...all].map(increment)
    const repeat = (data, times, step) => integers(1, times).reduce(step, data)
    for (const [times, step] of [
      [10_000, (data) => data.mapPartitions(lazily)],
      [10_000, (data) => data.mapPartitions(later)],
      [10_000, (data) => data.flatMap(twice)],
      [5000, (data) => data.sample(false, 1, 1).map(increment)],
      [
        3400,
        (data) =>
          data
            .glom()
            .flatMap((all) => [...all])
            .map(increment),
      ],
      [320, (data) => repeat(data, 31, (part) => part.flatMap((x) => [x])).mapPartitions(lazily)],
    ]) {
      assert.deepEqual(await repeat(sc.range(0, 2, 1, 1), times, step).collect(), [times, times + 1], String(step))
    }
    const endless = repeat(sc.range(0, 2 ** 50, 1, 1), 10_000, (data) => data.flatMap(twice))
    assert.deepEqual(await endless.take(1), [10_000])
  },
}
