import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { orderOf } from '../../peer/runtime/pipeline/ordering.js'
import { comparatorFor } from '../../task/values/keys.js'

test('every way of ordering keys agrees with a stable sort by comparison', () => {
  const negativeNaN = new Float64Array(new BigUint64Array([0xfff8000000000001n]).buffer)[0]
  const edges = fc.constantFrom(0, -0, Number.NaN, negativeNaN, 1 / 0, -1 / 0, Number.MIN_VALUE, -Number.MIN_VALUE)
  const kinds = [
    fc.oneof(fc.double(), edges),
    fc.integer({ min: -9, max: 9 }),
    fc.date(),
    fc.string({ unit: 'binary', maxLength: 2 }),
    fc.oneof(edges, fc.bigInt(), fc.string(), fc.constant(null)),
  ]
  const agrees = (keys, ascending) => {
    const compare = comparatorFor(ascending)
    const expected = [...keys.keys()].sort((left, right) => compare(keys[left], keys[right]))
    assert.deepEqual(Array.from(orderOf(keys, ascending)), expected)
  }
  for (const kind of kinds) {
    const keys = fc.array(kind, { minLength: 500, maxLength: 700, size: 'max' })
    fc.assert(fc.property(keys, fc.boolean(), agrees), { seed: 3, numRuns: 20 })
  }
})
