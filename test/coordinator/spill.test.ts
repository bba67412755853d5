import assert from 'node:assert/strict'
import { readdirSync, readlinkSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { spillingAllocator } from '../../coordinator/node/spill.js'
import { folderWith } from '../support/processes.js'

const MIB = 2 ** 20

function filesOpenIn(folder) {
  return readdirSync('/proc/self/fd').filter((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(folder)
    } catch {
      return false
    }
  }).length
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
  assert.deepEqual([filesOpenIn(folder), readdirSync(folder)], [1, []])
  inMemory.free()
  spilled.free()
  allocate(MIB)
  assert.equal(filesOpenIn(folder), 0)
})

test('where no file can be written, blobs stay in memory, with one warning', () => {
  const warnings = []
  const allocate = spillingAllocator(0, (line) => warnings.push(line), join(folderWith(), 'absent'))
  for (const _ of [1, 2]) holdsWhatIsWritten(allocate(MIB))
  assert.match(warnings.join('\n'), /^Cannot spill to .* set TMPDIR\.$/)
})
