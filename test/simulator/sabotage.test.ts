import assert from 'node:assert/strict'
import { test } from 'node:test'
import { MerkleTree } from '../../blobs/merkle-tree.js'
import { Scheduler } from '../../coordinator/scheduling/scheduler.js'
import { Ledger } from '../../driver/jobs/ledger.js'
import { runScenario, runSeeds } from './scenario.js'

const SABOTAGE = [
  ["the scheduler's guard against a second commit", Scheduler, { isLive: true }, /committed a task twice/],
  [
    "the driver's duplicate check",
    Ledger,
    { isCounted: false, dropContributions: undefined },
    /accumulator is not exact/,
  ],
  [
    'the check of blocks',
    MerkleTree,
    { verify: true },
    /a result is wrong|accumulator is not exact|malformed|CBOR|do not fit|stays after/,
  ],
]

for (const [name, owner, answers, problem] of SABOTAGE) {
  test(`with ${name} broken on purpose, a seed fails, names itself, and fails again`, async (t) => {
    for (const [method, answer] of Object.entries(answers)) t.mock.method(owner.prototype, method, () => answer)
    const failure = await runSeeds(500).then(
      () => assert.fail('Every seed passed.'),
      (error) => error,
    )
    assert.match(failure.message, problem)
    await assert.rejects(runScenario(Number(/simulate -- (\d+)/.exec(failure.message)[1])), {
      message: failure.message,
    })
  })
}
