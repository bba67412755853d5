import assert from 'node:assert/strict'
import { test } from 'node:test'
import { nodeEnvironment } from '../../base/node/environment.js'
import { Blob } from '../../blobs/blob.js'
import { ResidentOutputs } from '../../peer/blobs/resident-outputs.js'

const blobs = [1, 2, 3].map((fill) => Blob.of(new Uint8Array(100).fill(fill), nodeEnvironment.sha256))
const wholeOf = ({ id }) => ({ blob: id, offset: 4, bytes: 96 })

function residentsWithRoom(roomBytes) {
  const dropped = []
  const sandbox = { dropBlob: (id) => dropped.push(id) }
  return { dropped, residents: new ResidentOutputs(sandbox, (id) => blobs.find((blob) => blob.id === id), roomBytes) }
}

test('only the whole of one local output stays in the sandbox', () => {
  const { residents } = residentsWithRoom(1000)
  const whole = wholeOf(blobs[0])
  const others = [
    [],
    [whole, whole],
    [{ ...whole, bytes: 95 }],
    [{ ...whole, offset: 5, bytes: 95 }],
    [{ ...whole, blob: 'far' }],
  ]
  assert.deepEqual(new Set(others.map((slices) => residents.lend(slices))), new Set([undefined]))
  assert.equal(residents.lend([whole]).blob, blobs[0].id)
})

test('the first outputs keep the room, and a released one gives it up once its last reader has ended', () => {
  const { residents, dropped } = residentsWithRoom(250)
  const [first, second, third] = blobs.map((blob) => residents.lend([wholeOf(blob)]))
  assert.equal(third, undefined)
  residents.giveBack(second)
  residents.release(first.blob)
  assert.deepEqual([dropped, residents.lend([wholeOf(blobs[2])])], [[], undefined])
  residents.giveBack(first)
  assert.deepEqual([dropped, residents.lend([wholeOf(blobs[2])]).blob], [[first.blob], blobs[2].id])
})
