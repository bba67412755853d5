import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import { Accumulator, createContext } from 'emberswarm'
import { captureStderr } from '../support/clusters.js'
import { cli, eventually, startCoordinator, startPeer, succeeds } from '../support/processes.js'

class Fixed extends Accumulator {
  constructor(read) {
    super()
    this.read = read
  }
  isZero() {
    return true
  }
  copy() {
    return new Fixed(this.read)
  }
  reset() {}
  add() {}
  merge() {}
  get value() {
    return this.read()
  }
}

const raise = (thrown) => {
  throw thrown
}
const LONE = '\ud800'.repeat(60)

test('any value of a named accumulator is shown, in the status and the metrics', async (t) => {
  const { url, token, env, running } = await startCoordinator(t)
  const sc = await createContext({ url, token, appName: LONE })
  t.after(() => sc.stop())
  const cases = [
    ['nan', () => Number.NaN, /^NaN$/, 'Nan'],
    ['low', () => Number.NEGATIVE_INFINITY, /^-Infinity$/, '-Inf'],
    ['negative', () => -5, /^-5$/, '-5'],
    ['zero', () => 0, /^0$/, '0'],
    ['huge', () => 10n ** 5000n, /^1\.0000e\+5000$/, '+Inf'],
    ['vast', () => -(1n << 100_000_000n), /^-3\.6847e\+30102999$/, '-Inf'],
    [LONE, () => 1, /^1$/],
    [`"\\\n${'😀'.repeat(500)}`, () => 2, /^2$/],
    ['', () => ({ [inspect.custom]: () => LONE + LONE }), /^\ufffd{120}$/],
    ['getter', () => raise(new Error('no')), /^\(no\)$/],
    ['bare', () => raise(Object.create(null)), /cannot be shown/],
    ['hook', () => ({ [inspect.custom]: () => raise(Object.assign(new Error(), { message: Symbol('odd') })) }), /odd/],
    ['many', () => new Set(Array(100_000).keys()), /^Set\(100000\)/],
  ]
  for (const [name, read] of cases) sc.register(new Fixed(read), name)
  const get = (path) => fetch(`${url}/${path}`, { headers: { authorization: `Bearer ${token}` } })
  const shown = await eventually(async () => {
    const { accumulators } = await (await get('status')).json()
    return accumulators.length === cases.length && accumulators.map((accumulator) => accumulator.shown)
  })
  const metrics = (await (await get('metrics')).text()).split('\n')
  for (const [index, [name, , pattern, sample]] of cases.entries()) {
    assert.match(shown[index], pattern)
    if (sample)
      assert.ok(
        metrics.some((line) => line.endsWith(`name="${name}"} ${sample}`)),
        name,
      )
  }
  assert.match((await succeeds(cli(['status'], { env }))).stdout, /nan +NaN/)
  assert.doesNotMatch(running.stderr, /left/)
})

test('odd sums, errors and console lines cost no connection, and the last value is shown', async (t) => {
  const { url, token, joinLink, running } = await startCoordinator(t)
  await startPeer(t, joinLink)
  const sc = await createContext({ url, token, maxFailures: 1 })
  t.after(() => sc.stop())
  captureStderr(t)
  const [mean, all] = [sc.doubleAccumulator('mean'), sc.collectionAccumulator('all')]
  await sc.range(0, 30, 1, 3).foreach((n) => {
    mean.add(n ? 1 : Number.NaN)
    all.add(n)
    console.log('\ud800'.repeat(n * 1000))
  })
  await assert.rejects(
    sc.range(0, 1).foreach(() => raise(new Error('\ud800😀'.repeat(20_000)))),
    { code: 'task-failed' },
  )
  for (const thrown of [Object.create(null), Object.assign(new Error(), { message: undefined })]) {
    const fails = sc.accumulator(0, { zero: 0, addInPlace: (a, b) => (a && b ? raise(new Error()) : a + b) })
    fails.merge = () => raise(thrown)
    await assert.rejects(
      sc.range(0, 1).foreach(() => fails.add(1)),
      (error) => error === thrown,
    )
  }
  assert.doesNotMatch(running.stderr, /left/)
  await sc.stop()
  await running.says(/Driver .* left/)
  const { accumulators } = await (
    await fetch(`${url}/status`, { headers: { authorization: `Bearer ${token}` } })
  ).json()
  assert.deepEqual(
    accumulators.map(({ shown }) => shown),
    ['NaN', '[ 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, ... 20 more items ]'],
  )
})
