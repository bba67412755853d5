import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { MAX_BLOB_BYTES, MAX_PARTITIONS } from '../../protocol/limits.js'
import { outputOf, packSlices, unpackSlices } from '../../protocol/slices.js'

const slice = fc
  .tuple(fc.nat(2 * MAX_PARTITIONS), fc.nat(MAX_BLOB_BYTES), fc.integer({ min: 1, max: MAX_BLOB_BYTES }), fc.boolean())
  .map(([output, offset, bytes, isCarried]) => ({ output, offset, bytes, isCarried }))

test('slices unpack as they were packed', () => {
  fc.assert(
    fc.property(fc.array(slice), (slices) => assert.deepEqual(unpackSlices(packSlices(slices)), slices)),
    { seed: 1 },
  )
})

test('slices that are cut short, endless, empty or outside their output are refused', () => {
  for (const bytes of [[1], [1, 2, 128], [255, 255, 255, 255, 255, 255, 0, 0, 2], [0, 0, 1]])
    assert.throws(() => unpackSlices(Uint8Array.from(bytes)), { code: 'bad-message' }, String(bytes))
  const named = new Map([[0, { bytes: 10 }]])
  assert.ok(outputOf({ output: 0, offset: 4, bytes: 6 }, named))
  assert.throws(() => outputOf({ output: 0, offset: 4, bytes: 7 }, named), { code: 'bad-message' })
  assert.throws(() => outputOf({ output: 1, offset: 0, bytes: 1 }, named), { code: 'bad-message' })
})
