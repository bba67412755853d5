import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { cli, fileWith, succeeds } from '../support/processes.js'

const churn = (body, ...flags) => {
  const source = `import { createContext, taskContext } from 'emberswarm'\nconst sc = await createContext()\n${body}`
  return cli(['churn', fileWith('job.ts', source), '--peers', '2', '--seed', '1', ...flags])
}

describe('emberswarm churn', { concurrency: 2 }, () => {
  test('shows the faults, and that the Monte Carlo example agrees to the last digit', async () => {
    const { stdout, stderr } = await succeeds(
      cli(['churn', 'examples/monte-carlo.ts', '--peers', '2', '--seed', '3', '--', '20']),
    )
    assert.match(stderr, /\d s {2}peer-\d+ (killed|frozen|disconnected|replaced)/)
    assert.match(stderr, /\d s {2}driver killed after \d+ tasks[\s\S]*Took over \d+ finished task/)
    assert.match(stdout, /attempts lost +0 +\d+\nattempts discarded +\d+ +\d+[\s\S]*slowdown \d/)
    assert.match(stdout, /accumulator darts +20000000 +20000000 +same/)
    assert.match(stdout, /output line 1 +(π ≈ 3\.14\d+) +\1 +same[\s\S]*The runs agree/)
  })

  test('exits non-zero when an accumulator or the output differs', async () => {
    const body = `const [steady, peers] = [sc.longAccumulator('steady'), sc.collectionAccumulator('peers')]
      await sc.range(0, 2).foreach(() => steady.add(1) ?? peers.add(taskContext().peer))
      console.log('same\\n'.repeat(8) + peers.value[0])`
    const { code, stdout } = await churn(body).ended()
    assert.equal(code, 1)
    assert.match(
      stdout,
      /steady +2 +2 +same\naccumulator peers .* DIFFERENT[\s\S]*output line 9 .* DIFFERENT[\s\S]*The runs differ/,
    )
  })

  test('says so if the job ended before any fault landed', async () => {
    assert.match((await succeeds(churn('console.log(1)'))).stdout, /ended before any fault landed/)
  })

  test('stops at a job that fails when calm', async () => {
    const { code, stderr } = await churn('process.exit(2)').ended()
    assert.equal(code, 1)
    assert.match(stderr, /fails with no churn at all \(exit 2\)/)
  })

  test('leaves nothing behind when it is interrupted while a peer is frozen', async () => {
    const running = churn(
      'await sc.range(0, 20, 1, 20).foreach(() => new Promise((resolve) => setTimeout(resolve, 300)))',
      '--interval',
      '200',
    )
    await running.says(/frozen/)
    running.signal('SIGINT')
    assert.equal((await running.ended()).code, 130)
  })
})
