import assert from 'node:assert/strict'
import { readdirSync, readlinkSync } from 'node:fs'
import { test } from 'node:test'
import { MIB } from '../../base/units.js'
import { TaskWindow } from '../../driver/jobs/task-window.js'
import { forever, integers, ownCluster } from '../support/clusters.js'
import { eventually, folderWith } from '../support/processes.js'

function isSpilling() {
  return readdirSync('/proc/self/fd').some((descriptor) => {
    try {
      return readlinkSync(`/proc/self/fd/${descriptor}`).includes('emberswarm-blobs-')
    } catch {
      return false
    }
  })
}

test('input that is read ahead for many slots waits on disk, arrives whole, and is let go', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1, slots: 7 })
  const numbers = integers(1, 13)
  const files = sc.binaryFiles(folderWith(Object.fromEntries(numbers.map((n) => [n, Buffer.alloc(4 * MIB, n)]))))

  const cancelling = new AbortController()
  const stuck = files.map(forever).count({ signal: cancelling.signal })
  await eventually(isSpilling)
  // This job's inputs are the same blobs, and must outlast the first job.
  cluster.peers[0].freeze()
  const lastBytes = files.map(({ bytes }) => bytes.at(-1)).collect()
  await cluster.until(({ stages }) => stages.length === 2)
  cancelling.abort()
  await assert.rejects(stuck, { name: 'AbortError' })
  cluster.peers[0].thaw()
  assert.deepEqual(await lastBytes, numbers)
  await eventually(() => !isSpilling())
})

test('the driver reads no further while much input is still to be prepared, whatever the slots', () => {
  const window = new TaskWindow({ core: { connection: { capacity: { slots: 1000 } } } })
  while (window.hasRoom) window.enter(4 * MIB)
  assert.equal(window.openTasks, 4)
  window.prepared(4 * MIB)
  assert.equal(window.hasRoom, true)
})
