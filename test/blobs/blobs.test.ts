import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { indicesBelow } from '../../base/collections.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { permute, seededRandom } from '../../base/random.js'
import { Blob } from '../../blobs/blob.js'
import { blockBytesFor } from '../../blobs/block-sizes.js'
import { isBlobId } from '../../protocol/blob-id.js'

const { sha256 } = nodeEnvironment

const blobs = fc.tuple(fc.integer({ min: 1, max: 20_000 }), fc.nat()).map(([length, seed]) => {
  const random = seededRandom(seed)
  return {
    random,
    source: Blob.of(
      Uint8Array.from({ length }, () => random() * 256),
      sha256,
      1024,
    ),
  }
})

test('blocks verify in any order, and can be relayed before the blob is whole', () => {
  fc.assert(
    fc.property(blobs, ({ source, random }) => {
      const [relay, last] = [Blob.empty(source.id, sha256), Blob.empty(source.id, sha256)]
      for (const index of permute(indicesBelow(source.manifest.blocks), random)) {
        assert.equal(last.complete, false)
        assert.equal(relay.put(index, source.block(index).data, source.block(index).proof), 'stored')
        assert.equal(last.put(index, relay.block(index).data, relay.block(index).proof), 'stored')
        assert.equal(last.put(index, relay.block(index).data, relay.block(index).proof), 'duplicate')
      }
      assert.deepEqual(last.bytes(), source.bytes())
    }),
    { seed: 1 },
  )
})

test('a changed, shortened or misplaced block is never stored, and spoils nothing', () => {
  fc.assert(
    fc.property(blobs, ({ source, random }) => {
      const copy = Blob.empty(source.id, sha256)
      for (const index of permute(indicesBelow(source.manifest.blocks), random)) {
        const { data, proof } = source.block(index)
        const changed = data.slice()
        changed[Math.floor(random() * data.length)] ^= 1
        assert.equal(copy.put(index, changed, proof), 'corrupt')
        assert.equal(copy.put(index, data.subarray(1), proof), 'corrupt')
        assert.equal(copy.put(index + 1, data, proof), 'corrupt')
        if (copy.missingBlocks === source.manifest.blocks && proof.length > 0) {
          assert.equal(
            copy.put(
              index,
              data,
              proof.map((byte) => byte ^ 1),
            ),
            'corrupt',
          )
        }
        assert.equal(copy.has(index), false)
        assert.equal(copy.put(index, data, proof), 'stored')
      }
    }),
    { seed: 2 },
  )
})

test('an id that would need too much memory is no id', () => {
  const root = 'a'.repeat(43)
  assert.ok(isBlobId(`${root}.5000.1024`))
  for (const sizes of ['0.1024', '5000.1', '9999999999.4194304', '1000000000.1024', '05000.1024']) {
    assert.equal(isBlobId(`${root}.${sizes}`), false, sizes)
  }
})

test('the block size follows the size of the blob', () => {
  assert.deepEqual([1e5, 16 * 2 ** 20, 2 ** 30].map(blockBytesFor), [16_384, 65_536, 262_144])
})
