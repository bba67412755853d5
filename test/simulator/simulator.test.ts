import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ACTIONS } from '../support/actions.js'
import { PARTIAL_ACTIONS } from '../support/partial-reads.js'
import { TURNS } from '../support/program-turns.js'
import { runSeeds } from './scenario.js'

const seenIn = (outcomes) => new Set(outcomes.flatMap(({ seen }) => [...seen]))

test('300 seeds finish with exact answers, and between them meet every fault, turn and action', async () => {
  const faults = 'crash leave join exodus freeze partition reset delay corrupt withhold overflow restart repeat'.split(
    ' ',
  )
  const turns = ['attempt failed', 'attempt lost', 'attempt discarded', 'input lost', 'attempt recalled']
  const interruptions = ['attempt crashed halfway', 'attempt cut off halfway', 'socket overflowed']
  const programs = [...TURNS, ...Object.keys({ ...ACTIONS, ...PARTIAL_ACTIONS })]
  assert.deepEqual(seenIn(await runSeeds(300)), new Set([...faults, ...turns, ...interruptions, ...programs]))
})

test('a seed replays identically, whenever garbage is collected', async (t) => {
  const fingerprints = async () => (await runSeeds(8)).map(({ fingerprint }) => fingerprint)
  const first = await fingerprints()
  const collector = setInterval(gc, 100)
  t.after(() => clearInterval(collector))
  assert.deepEqual(await fingerprints(), first)
  assert.equal(new Set(first).size, 8)
})

test('with verify: 2 and a fifth of the peers lying, no wrong value is committed and only liars are banned', async () => {
  assert.ok(seenIn(await runSeeds(40, { verify: 2, hasLiars: true })).has('liar banned'))
  await assert.rejects(runSeeds(40, { hasLiars: true }), /Seed \d+ fails/)
})
