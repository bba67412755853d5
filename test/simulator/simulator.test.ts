import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Ledger as CoordinatorLedger } from '../../coordinator/scheduling/ledger.js'
import { Ledger as DriverLedger } from '../../driver/wire/ledger.js'
import { MerkleTree } from '../../protocol/blobs/merkle-tree.js'
import { runScenario } from './scenario.js'

const SEEDS = Array.from({ length: 300 }, (_, index) => index + 1)

test('300 seeds finish with exact answers, and between them meet every fault', () => {
  const seen = new Set(SEEDS.flatMap((seed) => [...runScenario(seed).seen]))
  const faults = 'crash leave join exodus freeze partition reset delay corrupt withhold restart repeat'.split(' ')
  assert.deepEqual(seen, new Set([...faults, 'attempt failed', 'attempt lost', 'attempt discarded']))
})

test('a seed replays identically', () => {
  const fingerprints = () => SEEDS.slice(0, 8).map((seed) => runScenario(seed).fingerprint)
  assert.deepEqual(fingerprints(), fingerprints())
  assert.equal(new Set(fingerprints()).size, 8)
})

const SABOTAGE = [
  ["the coordinator's duplicate check", CoordinatorLedger, 'isCommitted', false, /committed a task twice/],
  [
    "the driver's duplicate check",
    DriverLedger,
    'isCommitted',
    false,
    /applied a result twice|accumulator is not exact/,
  ],
  ['the check of blocks', MerkleTree, 'verify', true, /from wrong data|malformed/],
]

for (const [name, owner, method, answer, problem] of SABOTAGE) {
  test(`with ${name} broken on purpose, a seed fails, names itself, and fails again`, (t) => {
    t.mock.method(owner.prototype, method, () => answer)
    let seed = 0
    assert.throws(() => {
      while (seed < 2000) runScenario(++seed)
    }, problem)
    assert.throws(() => runScenario(seed), new RegExp(`Seed ${seed} fails`))
  })
}
