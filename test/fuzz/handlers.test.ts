/** One party's real messages are damaged, dropped, repeated and replayed, in a simulated cluster at work. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { nodeEnvironment } from '../../base/node/environment.js'
import { encodeCbor } from '../../protocol/cbor.js'
import { messagesOf } from '../simulator/faults.js'
import { checkCoordinator } from '../simulator/invariants.js'
import { computeNow, SimulatedSandbox } from '../simulator/sandbox.js'
import { World } from '../simulator/world.js'
import { oneOf } from '../support/random.js'
import { RandomProgram } from '../support/random-program.js'
import { FACTOR, Mutator } from './mutate.js'

const WIRE = { bytesPerMs: 10_000, delayMs: 2 }

function compute(assignment) {
  try {
    return { durationMs: 20, outcome: computeNow(assignment) }
  } catch (error) {
    return { durationMs: 20, outcome: { kind: 'failure', failure: { kind: 'error', summary: String(error) } } }
  }
}

function damaging(mutator) {
  const { random } = mutator
  const rate = oneOf(random, [0.01, 0.05, 0.3])
  const damage = (message) => {
    mutator.remember(message)
    if (message.type === 'hello' || message.type === 'welcome' || random() > rate) return [message]
    return oneOf(random, [
      [],
      [message, message],
      [mutator.value(message)],
      [mutator.value(message)],
      [mutator.value(message), message],
    ])
  }
  return (frame) => (random() < rate / 20 ? mutator.bytes(frame) : encodeCbor(messagesOf(frame).flatMap(damage)))
}

/** Resolves to how an honest driver's program ended. Anything that a handler throws ends the run. */
async function runBeside(culprit, seed) {
  const world = new World(seed, WIRE, nodeEnvironment.sha256)
  const damage = damaging(new Mutator(seed))
  const addPeer = () =>
    world.addPeer({ ...WIRE, slots: 2, sandbox: (process) => new SimulatedSandbox(process, 2, compute) })
  const check = () => checkCoordinator(world.coordinator.core)
  world.connected = (end, role) => {
    if (!['peer-1', 'driver-2'].includes(end.host.address)) return
    if (culprit === 'coordinator') end.other.tap = damage
    else if (culprit === role) end.tap = damage
  }
  const [rogue, otherDriver] = [addPeer(), world.addDriver(WIRE)]
  if (culprit === 'peer') rogue.tamper = damage
  for (const _ of [1, 2]) addPeer()
  const driver = world.addDriver(WIRE)
  await world.runUntil(() => driver.connection.capacity, 10_000)
  let ending = null
  new RandomProgram(driver.context, seed).run().then(
    () => (ending = 'exact'),
    (error) => (ending = error),
  )
  new RandomProgram(otherDriver.context, seed + 1).run().catch(() => {})
  await world.runUntil(() => ending, 20_000, check)
  world.killPeer(rogue)
  await otherDriver.context.stop()
  await world.runUntil(() => ending, 600_000, check)
  await driver.context.stop()
  return ending
}

for (const [culprit, mayFail] of [
  ['peer', true],
  ['driver', false],
  ['coordinator', true],
]) {
  test(`no message from a ${culprit} crashes or hangs anyone else`, async () => {
    for (let seed = 1; seed <= 40 * FACTOR; seed++) {
      const ending = await runBeside(culprit, seed).catch((cause) =>
        assert.fail(new Error(`Seed ${seed} crashes.`, { cause })),
      )
      // Without verify, a peer can lie about a result, or fail a task.
      const isOrderly = ending === 'exact' || (mayFail && /^(EmberswarmError|AssertionError)$/.test(ending?.name))
      assert.ok(isOrderly, `Seed ${seed} ends with ${ending?.stack}`)
    }
  })
}
