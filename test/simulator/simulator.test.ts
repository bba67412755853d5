import assert from 'node:assert/strict'
import { test } from 'node:test'
import { ACTIONS } from '../support/actions.js'
import { PARTIAL_ACTIONS } from '../support/partial-reads.js'
import { TURNS } from '../support/program-turns.js'
import { runSeeds, seenIn } from './scenario.js'

test('300 seeds finish with exact answers, and between them meet every fault, turn and action', async () => {
  const faults = 'crash leave join exodus freeze partition reset delay corrupt withhold overflow restart repeat'.split(
    ' ',
  )
  const turns = ['attempt failed', 'attempt lost', 'attempt discarded', 'input lost', 'attempt recalled']
  const interruptions = ['attempt crashed halfway', 'attempt cut off halfway', 'socket overflowed']
  const resuming = ['driver death', 'task taken over', 'output offered']
  const programs = [...TURNS, ...Object.keys({ ...ACTIONS, ...PARTIAL_ACTIONS })]
  assert.deepEqual(
    seenIn(await runSeeds(300)),
    new Set([...faults, ...turns, ...interruptions, ...resuming, ...programs]),
  )
})
