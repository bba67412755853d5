import assert from 'node:assert/strict'
import { test } from 'node:test'
import { integers, pause, sharedCluster } from '../support/clusters.js'
import { eventually } from '../support/processes.js'
import { SEALED_ATTEMPTS } from '../support/sealed-attempts.js'

const { cluster, sc } = await sharedCluster({ peers: 1, slots: 1 }, { speculation: false })

for (const [name, check] of Object.entries(SEALED_ATTEMPTS)) test(name, (t) => check(sc, t))

test('a promise that a later task resumes neither adds to that task nor fails it', async () => {
  const strict = await cluster.createContext({ maxFailures: 1 })
  const added = strict.longAccumulator()
  await strict.range(0, 3, 1, 3).foreach(async () => {
    globalThis.release?.()
    const gate = new Promise((release) => Object.assign(globalThis, { release }))
    gate.then(() => added.add(100))
    gate.then(() => JSON.parse('{'))
    await pause(1)
    added.add(1)
  })
  assert.equal(added.value, 3)
})

test("a FinalizationRegistry's callback runs between tasks, where it can add to none and fail none", async () => {
  const strict = await cluster.createContext({ maxFailures: 1 })
  const added = strict.longAccumulator()
  const cleanups = strict.range(0, 1, 1, 1).map(async () => {
    globalThis.registry ??= new FinalizationRegistry(() => {
      globalThis.hasCleaned = true
      added.add(1)
      throw new Error('cleanup')
    })
    for (let round = 0; round < 10; round++) {
      globalThis.registry.register(new ArrayBuffer(1 << 24))
      await pause(1)
    }
    return globalThis.hasCleaned
  })
  await eventually(() => cleanups.first())
  assert.equal(added.value, 0)
})

test('unions nest deeply, with steps between them', async () => {
  const nothing = sc.parallelize([], 1)
  const nested = integers(1, 250).reduce(
    (data) => data.union(nothing).mapPartitions((all) => [...all].map((x) => x + 1)),
    sc.range(0, 2, 1, 1),
  )
  assert.deepEqual(await nested.take(2), [250, 251])
})
