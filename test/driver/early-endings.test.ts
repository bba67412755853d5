/** An action that ends early must not fail over a partition that it only read ahead, whichever finishes first. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'
import { pause, sharedCluster } from '../support/clusters.js'
import { folderWith } from '../support/processes.js'

const { sc, cluster } = await sharedCluster({ peers: 1, slots: 3 }, { speculation: false, maxFailures: 2 })

/** Partition 1 is slow, so the later ones fail first. */
const slowSecond = (n) => (n === 1 ? pause(400).then(() => n) : n)
const failFrom = (first) => (n) => {
  if (n >= first) throw new Error(`bad row ${n}`)
  return n
}
const source = () => sc.range(0, 4, 1, 4)
const head = () => sc.range(0, 2, 1, 2)

const FAILING_AFTER_TWO = {
  'a task': () => source().map(failFrom(2)),
  'a cached task': () => source().map(failFrom(2)).cache(),
  'a counting pass': () => source().map(failFrom(2)).zipWithIndex().keys(),
  'a coalesced task': () => source().map(failFrom(2)).coalesce(4),
  'a shuffle in a later part': () => head().union(source().map(failFrom(0)).repartition(2)),
  'the table of a join in a later part': () =>
    head().union(
      source()
        .keyBy(Number)
        .broadcastJoin(source().map(failFrom(0)).keyBy(Number))
        .keys(),
    ),
  'a result that cannot travel': () => source().map((n) => (n < 2 ? n : Symbol('bad row'))),
}

for (const [what, make] of Object.entries(FAILING_AFTER_TWO)) {
  test(`${what} fails only the actions that need its partition`, async () => {
    const seen = sc.longAccumulator()
    const items = make()
      .map(slowSecond)
      .map((n) => seen.add(1) ?? n)
    assert.deepEqual([await items.take(2), await items.filter(Boolean).first(), seen.value], [[0, 1], 1, 4])

    const yielded = []
    await assert.rejects(async () => {
      for await (const item of items) yielded.push(item)
    }, /bad row/)
    assert.deepEqual(yielded, [0, 1], 'all items before the failure come first')
    await assert.rejects(items.take(3), /bad row/)
    await assert.rejects(items.collect(), /bad row/)
    assert.equal(seen.value, 4)
  })
}

test('a file that cannot be read fails only the actions that reach it, and is never taken for the end', async () => {
  const folder = folderWith({ 'a.txt': '0\n', 'b.txt': '1\n', 'c.txt': Buffer.from([0x1f, 0x8b, 8, 0, 1, 2]) })
  for (const finish of [(lines) => lines, (lines) => lines.cache()]) {
    const numbers = finish(sc.textFile(join(folder, '*.txt')))
      .map(Number)
      .map(slowSecond)
    assert.deepEqual(await numbers.take(2), [0, 1])
    await assert.rejects(numbers.take(3), { code: 'bad-file' })
    await assert.rejects(numbers.count(), { code: 'bad-file' })
  }
})

test('the error of take is that of the first partition that fails', async () => {
  await assert.rejects(source().map(slowSecond).map(failFrom(1)).take(4), /bad row 1/)
})

test('a shuffle that fails is not tried again for each partition that reads it', async () => {
  const before = (await cluster.status()).attempts.failed
  const failing = sc.range(0, 1).map(failFrom(0)).repartition(3).cache()
  await assert.rejects(sc.range(0, 1).union(failing).take(2), /bad row/)
  assert.equal((await cluster.status()).attempts.failed - before, 2)
})
