import assert from 'node:assert/strict'
import { test } from 'node:test'
import { perSlot } from 'emberswarm'
import { browserLab } from '../support/browsers.js'
import { forever, pause } from '../support/clusters.js'
import { eventually } from '../support/processes.js'

const lab = await browserLab()
const labTest = lab ? test : () => {}

labTest('a tab makes a value once, keeps it through a late promise, and disposes of it when dropped', async (t) => {
  const { sc, join, until } = lab
  await join(t, 'tab')
  const inTask = (fn, options) => sc.range(0, 1, 1, 1).map(fn).first(options)
  const weights = sc.broadcast(Float64Array.of(2, 3))
  class Model {
    #id = Math.random()
    score(x) {
      return [this.#id, x * weights.value[1]]
    }
  }
  const model = perSlot(() => pause(20).then(() => new Model()))
  const [id] = await inTask(() => model.value.score(0))
  const scores = sc
    .range(0, 6, 1, 3)
    .map((x) => (x % 2 ? Promise.resolve(x) : x))
    .mapPartitions((items) => [...items].map((x) => [...model.value.score(x), model.value instanceof Model]))
  assert.deepEqual(
    await scores.collect(),
    [0, 3, 6, 9, 12, 15].map((score) => [id, score, true]),
  )

  const useAndDrop = async () => {
    const session = perSlot(() => 'session', { dispose: (name) => Object.assign(globalThis, { disposed: name }) })
    assert.equal(await inTask(() => session.value), 'session')
  }
  await useAndDrop()
  await eventually(() => globalThis.gc() ?? inTask(() => globalThis.disposed === 'session'))
  assert.deepEqual(await inTask(() => model.value.score(1)), [id, 3])

  const [endless, controller] = [perSlot(forever), new AbortController()]
  const action = inTask(() => endless.value, { signal: controller.signal })
  await until(({ peers }) => peers[0].running > 0)
  controller.abort(new Error('enough'))
  await assert.rejects(action, /enough/)
  assert.equal(await inTask(() => model.value.score(2)[1]), 6)
})
