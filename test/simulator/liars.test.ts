import assert from 'node:assert/strict'
import { test } from 'node:test'
import { runSeeds, seenIn } from './scenario.js'

test('with verify: 2 and a fifth of the peers lying, no wrong value is committed and only liars are banned', async () => {
  assert.ok(seenIn(await runSeeds(40, { verify: 2, hasLiars: true })).has('liar banned'))
  await assert.rejects(runSeeds(40, { hasLiars: true }), /Seed \d+ fails/)
})
