import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runSeeds } from './scenario.js'

test('a seed replays identically, whenever garbage is collected', async (t) => {
  const fingerprints = async () => (await runSeeds(8)).map(({ fingerprint }) => fingerprint)
  const first = await fingerprints()
  // The pause counts from the end of a collection, which on a busy machine takes longer than that.
  const collector = setTimeout(() => {
    gc()
    collector.refresh()
  }, 100)
  t.after(() => clearTimeout(collector))
  assert.deepEqual(await fingerprints(), first)
  assert.equal(new Set(first).size, 8)
})
