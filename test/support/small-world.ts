import assert from 'node:assert/strict'
import { nodeEnvironment } from '../../base/node/environment.js'
import { RuntimeSandbox } from '../simulator/runtime-sandbox.js'
import { World } from '../simulator/world.js'

export const WIRE = { bytesPerMs: 100_000, delayMs: 2 }

/** A simulated cluster with one driver, in which nothing goes wrong by itself. */
export function smallWorld({ peers = 1, taskMs = 20, options = {}, connected = (_end, _role) => {} } = {}) {
  const world = new World(1, WIRE, nodeEnvironment.sha256)
  world.connected = connected
  const fateOf = () => ({ durationMs: taskMs })
  const sandbox = (process) => new RuntimeSandbox({ timeline: world.timeline, process, slots: 2, fateOf })
  for (let count = 0; count < peers; count++) world.addPeer({ ...WIRE, slots: 2, sandbox })
  const driver = world.addDriver(WIRE, options)
  /** Lets virtual time pass until the promise has settled, and then settles likewise. */
  const settle = async (promise, limitMs = 60_000) => {
    let hasSettled = false
    promise.catch(() => {}).then(() => (hasSettled = true))
    if (await world.runUntil(() => hasSettled, limitMs)) return promise
    await driver.context.stop()
    assert.fail(`It never ends:\n${world.log.slice(-5).join('\n')}`)
  }
  return { world, driver, sc: driver.context, settle }
}
