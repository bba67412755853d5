import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { concatBytes } from '../../base/bytes.js'
import { seededRandom } from '../../base/random.js'
import { applyDifference } from '../../blobs/difference.js'
import { inflate } from '../../blobs/node/inflate.js'
import { CHUNK_BYTES, unpack } from '../../blobs/packing.js'
import { compress } from '../../driver/sending/compression.js'
import { differenceOf } from '../../driver/sending/differences.js'
import { encodeValue } from '../../task/values/codec.js'
import { afterStep, changedTable, weightsOf, withSomeChanged } from '../support/changed-values.js'

const UNLIMITED = { mayAdjust: true, maxInsertedBytes: Number.POSITIVE_INFINITY, pause: async () => {} }
const bytesOf = (view) => new Uint8Array(view.buffer)

const KINDS = {
  noise: (length, seed) =>
    new Uint8Array(length).map(
      (
        (random) => () =>
          256 * random()
      )(seededRandom(seed)),
    ),
  zeros: (length) => new Uint8Array(length),
  text: (length, seed) => new TextEncoder().encode(`row ${seed}, `.repeat(length)).slice(0, length),
  weights: (length, seed) => bytesOf(weightsOf(length >> 2, seed)),
  stepped: (length, seed) => bytesOf(afterStep(weightsOf(length >> 2, seed), 1e-3)),
  edited: (length, seed) => bytesOf(withSomeChanged(weightsOf(length >> 2, seed), 0.02)),
}
const mixtures = fc
  .array(fc.tuple(fc.constantFrom(...Object.values(KINDS)), fc.constantFrom(0, 1, 7, 33, 1000, 70_001), fc.nat(1)), {
    maxLength: 5,
  })
  .map((parts) => concatBytes(parts.map(([make, length, seed]) => make(length, seed))))

function applied(base, difference, length) {
  const target = new Uint8Array(length)
  for (const _ of applyDifference(base, difference, target));
  return target
}

test('a difference gives back the new bytes, whatever the two have in common', async () => {
  const holds = async (base, target, mayAdjust) => {
    const difference = await differenceOf(base, target, { ...UNLIMITED, mayAdjust })
    assert.ok(Buffer.compare(applied(base, difference, target.length), target) === 0)
  }
  await fc.assert(fc.asyncProperty(mixtures, mixtures, fc.boolean(), holds), { seed: 16, numRuns: 300 })
})

test('compressed bytes come back the same, over several chunks too', async () => {
  const holds = async (plain) => {
    const { bytes, inflatedBytes } = await compress(plain, 0)
    return Buffer.compare(inflatedBytes ? unpack(bytes, new Uint8Array(inflatedBytes), inflate) : bytes, plain) === 0
  }
  await fc.assert(fc.asyncProperty(mixtures, holds), { seed: 16, numRuns: 100 })
  const chunks = concatBytes(Object.values(KINDS).map((make) => make(CHUNK_BYTES + 4, 1)))
  assert.ok((await holds(chunks)) && (await compress(chunks)).inflatedBytes)
})

test('damaged compressed bytes are refused', async () => {
  const { bytes, inflatedBytes } = await compress(KINDS.text(5000, 1))
  assert.throws(() => unpack(bytes.subarray(0, -3), new Uint8Array(inflatedBytes), inflate))
  for (const off of [-1, 1]) assert.throws(() => unpack(bytes, new Uint8Array(inflatedBytes + off), inflate))
})

test('the difference for each kind of change is small beside the compressed whole', async () => {
  const weights = weightsOf(100_000)
  const layers = (values, step) => ({
    step,
    layers: [values.slice(0, 300), values.slice(300, 60_001), values.slice(60_001)],
  })
  for (const [name, [before, after], mostShare] of [
    ['scattered rows', changedTable(20_000, 0.01), 0.03],
    ['rows that repeat', changedTable(20_000, 0.01, (id, random) => [id, { isOn: random() < 0.5, kind: 'x' }]), 0.04],
    ['a few weights', [weights, withSomeChanged(weights, 0.01)], 0.02],
    ['a dense step', [weights, afterStep(weights, 1e-3)], 0.68],
    [
      'a step in layers that have moved',
      [layers(weights, 'a'), layers(afterStep(weights, 1e-3), 'a longer name')],
      0.68,
    ],
    [
      'a step in a plain array',
      [weights, afterStep(weights, 1e-3)].map((each) => Array.from(each, (weight) => weight * Math.PI)),
      0.85,
    ],
  ]) {
    const [base, target] = [before, after].map((value) => encodeValue(value, name, {}))
    const [difference, whole] = await Promise.all(
      [await differenceOf(base, target, UNLIMITED), target].map((bytes) => compress(bytes)),
    )
    const share = difference.bytes.length / whole.bytes.length
    assert.ok(share < mostShare, `${name}: ${share}`)
  }
  assert.ok((await compress(bytesOf(weights))).bytes.length < 0.84 * weights.byteLength)
})

test('the search for a difference is given up once too much is new', async () => {
  const [base, target] = [1, 2].map((seed) => KINDS.noise(200_000, seed))
  assert.equal(await differenceOf(base, target, { ...UNLIMITED, maxInsertedBytes: 100_000 }), undefined)
})
