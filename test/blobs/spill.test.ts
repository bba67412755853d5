import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readdirSync, readlinkSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { createContext } from 'emberswarm'
import { seededRandom } from '../../base/random.js'
import { spillingAllocator } from '../../blobs/node/spill.js'
import { folderWith, startCoordinator, startPeer } from '../support/processes.js'

const MIB = 2 ** 20

function filesOpenIn(folder) {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(folder)
    } catch {
      return false
    }
  })
}

function holdsWhatIsWritten(storage) {
  storage.write(500_000, Uint8Array.of(1, 2, 3))
  assert.deepEqual([...storage.read(499_999, 4)], [0, 1, 2, 3])
}

test('blobs past the budget go to files with no name, and memory that is freed is used again', () => {
  const folder = folderWith()
  const allocate = spillingAllocator(MIB, assert.fail, folder)
  const [inMemory, spilled] = [allocate(MIB), allocate(MIB)]
  holdsWhatIsWritten(spilled)
  assert.deepEqual([filesOpenIn(folder).length, readdirSync(folder)], [1, []])
  inMemory.free()
  spilled.free()
  allocate(MIB)
  assert.equal(filesOpenIn(folder).length, 0)
})

test('small blobs past the budget share one file, which is never longer than the most that was held', () => {
  const folder = folderWith()
  const allocate = spillingAllocator(0, assert.fail, folder)
  const random = seededRandom(1)
  const held = []
  let [heldBytes, mostBytes] = [0, 0]
  const freeOne = () => {
    const [{ storage, bytes }] = held.splice(Math.floor(random() * held.length), 1)
    const from = Math.floor(random() * bytes.length)
    assert.ok(bytes.equals(storage.read(0, bytes.length)))
    assert.ok(bytes.subarray(from).equals(storage.read(from, bytes.length - from)))
    storage.free()
    heldBytes -= bytes.length
  }
  for (let round = 0; round < 5000; round++) {
    // Sizes drift upwards, so that no gap fits a later blob.
    const bytes = randomBytes(1 + Math.floor(random() ** 3 * 20 * round))
    const storage = allocate(bytes.length)
    const middle = Math.floor(random() * bytes.length)
    storage.write(middle, bytes.subarray(middle))
    storage.write(0, bytes.subarray(0, middle))
    held.push({ storage, bytes })
    heldBytes += bytes.length
    mostBytes = Math.max(mostBytes, heldBytes + 512 * held.length)
    if (held.length > 300) freeOne()
  }
  const sizes = filesOpenIn(folder).map((descriptor) => statSync(`/proc/self/fd/${descriptor}`).size)
  assert.equal(sizes.length, 1)
  assert.ok(sizes[0] > 0 && sizes[0] <= mostBytes, `${sizes[0]} bytes on disk, for at most ${mostBytes}`)
  while (held.length > 0) freeOne()
  assert.deepEqual(filesOpenIn(folder), [])
})

test('a coordinator with no memory for blobs carries inputs, broadcasts, shuffles and results', async (t) => {
  const { url, token, joinLink } = await startCoordinator(t, ['--memory', '0'])
  await Promise.all([1, 2].map(() => startPeer(t, joinLink, ['--links', 'none'])))
  const sc = await createContext({ url, token })
  t.after(() => sc.stop())
  for (const length of [10, 30_000, 100, 300_000]) {
    const texts = Array.from({ length: 12 }, () => randomBytes(length).toString('hex'))
    const suffix = sc.broadcast(texts[0])
    const sorted = sc
      .parallelize(texts, 6)
      .sortBy((text) => text.slice(0, 20))
      .map((text) => text + suffix.value)
    assert.deepEqual(
      await sorted.collect(),
      texts.toSorted().map((text) => text + texts[0]),
    )
    await suffix.destroy()
  }
})

test('where no file can be written, blobs stay in memory, with one warning', () => {
  const warnings = []
  const allocate = spillingAllocator(0, (line) => warnings.push(line), join(folderWith(), 'absent'))
  for (const _ of [1, 2]) holdsWhatIsWritten(allocate(MIB))
  assert.match(warnings.join('\n'), /^Cannot spill to .* set TMPDIR\.$/)
})
