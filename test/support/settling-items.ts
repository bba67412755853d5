/** Programs with `mapSettled`, each of which must hold on a Node peer and in a browser. */
import assert from 'node:assert/strict'
import { integers } from './clusters.js'

const codesOf = (settled) => settled.flatMap(({ item, reason }) => (reason ? `${item} ${reason.code}` : []))

export const SETTLING_ITEMS = {
  async 'an item that throws or rejects is reported in its place, with what it threw'(sc) {
    class Odd extends Error {
      digit = 1
    }
    const work = (x) => {
      if (x === 1) throw new Odd('odd', { cause: new RangeError('why') })
      if (x === 2) throw 'text'
      if (x === 3) throw Object.assign(new TypeError('stuck'), { code: 'E3', retry: () => {} })
      return x === 4 ? Promise.reject(new Error('later')) : x === 5 ? Promise.resolve(50) : 10 * x
    }
    const [zero, odd, text, stuck, later, five] = await sc.range(0, 6, 1, 2).mapSettled(work).repartition(1).collect()
    assert.deepEqual(
      [zero, text, five],
      [
        { status: 'fulfilled', item: 0, value: 0 },
        { status: 'rejected', item: 2, reason: 'text' },
        { status: 'fulfilled', item: 5, value: 50 },
      ],
    )
    assert.ok(odd.reason instanceof Odd && odd.reason.digit === 1)
    assert.deepEqual([odd.reason.stack, odd.reason.cause.stack], ['Error: odd', 'RangeError: why'])
    assert.deepEqual(
      [String(stuck.reason), stuck.reason.code, later.reason.message],
      ['TypeError: stuck', 'E3', 'later'],
    )
  },

  async 'endless loops and waits among quick items cost only themselves, and add nothing'(sc) {
    const sum = sc.longAccumulator()
    const work = (x) => {
      sum.add(x)
      while (x === 700 || x === 701 || x === 29_999);
      return x === 20_000 ? new Promise((resolve) => setTimeout(resolve, 1e6)) : x
    }
    const settled = await sc.range(0, 30_000, 1, 1).mapSettled(work, { timeoutMs: 300 }).collect()
    assert.deepEqual(
      settled.map(({ item }) => item),
      integers(0, 29_999),
    )
    assert.deepEqual(
      codesOf(settled),
      [700, 701, 20_000, 29_999].map((item) => `${item} item-timeout`),
    )
    assert.match(settled[700].reason.message, /time limit of 300 ms/)
    assert.equal(Number(sum.value), (30_000 * 29_999) / 2 - 700 - 701 - 20_000 - 29_999)
  },

  async 'an item that awaits what can never happen needs no time limit'(sc) {
    const settled = await sc
      .range(0, 4, 1, 1)
      .mapSettled((x) => (x % 2 ? new Promise(() => {}) : x))
      .collect()
    assert.deepEqual(codesOf(settled), ['1 item-timeout', '3 item-timeout'])
  },
}
