import assert from 'node:assert/strict'
import { test } from 'node:test'
import { formatTimeLeft } from '../../base/text.js'
import { progressOf } from '../../coordinator/scheduling/forecast.js'
import { captureStderr, forever, integers, ownCluster, pause } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

test('a long stage that leaves many slots idle says once what to pass, unless it has no more items', async (t) => {
  const { sc } = await ownCluster(t, { peers: 1, slots: 8 }, { speculation: false })
  const stderr = captureStderr(t)
  const stopping = new AbortController()
  const actions = [sc.parallelize([1, 2]), sc.parallelize(integers(1, 100), 2), sc.range(0, 100, 1, 2)].map((dataset) =>
    assert.rejects(dataset.foreach(forever, { signal: stopping.signal })),
  )
  await eventually(() => stderr().includes('idle'))
  stopping.abort()
  await Promise.all(actions)
  assert.match(
    stderr(),
    /^emberswarm: foreach\(\) has 2 partitions, so 6 of the 8 slots are idle\. .*(parallelize\(items|range\(0, 100, 1), 32\)[^\n]*\n$/,
  )
})

test('the progress bar and the status show the time that is left', async (t) => {
  const { sc, cluster } = await ownCluster(t, { peers: 1 }, { progress: true })
  const stderr = captureStderr(t)
  const stopping = new AbortController()
  const action = assert.rejects(sc.range(0, 5000, 1, 5000).foreach(() => pause(100), { signal: stopping.signal }))
  await eventually(() => /\/5000 tasks, 1 peer, about .*\d+ min left/.test(stderr()))
  await cluster.until(({ jobs }) => jobs[0].stages[0].leftMs > 400_000)
  stopping.abort()
  await action
})

test('the time that is left is the rest of the work on the slots at hand, and no less than the longest task', () => {
  const peer = { slots: 2 }
  const leftMs = (committed, ...startsMs) => {
    const running = new Set(startsMs.map((startedAtMs) => ({ live: [{ startedAtMs, loadingMs: 0, load: { peer } }] })))
    const pace = { durationsMs: committed > 0 ? [100] : [], meanMs: 100 }
    return progressOf({ spec: { expectedTasks: 10 }, committed, tasks: running, running, pace }, 1000).leftMs
  }
  assert.deepEqual([leftMs(0, 900), leftMs(2, 960, 980, undefined), leftMs(8, 910, 990)], [undefined, 370, 90])
  assert.deepEqual(
    [0, 89_000, 150_000, 7_500_000].map(formatTimeLeft).map((text) => text.slice(6, -5)),
    ['1 s', '89 s', '3 min', '2 h 5 min'],
  )
})
