/** One party's real messages are damaged, dropped, repeated and replayed, in a simulated cluster at work. */
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { isDeepStrictEqual } from 'node:util'
import { nodeEnvironment } from '../../base/node/environment.js'
import { encodeCbor } from '../../protocol/cbor.js'
import { messagesOf } from '../simulator/faults.js'
import { checkCoordinator } from '../simulator/invariants.js'
import { RuntimeSandbox } from '../simulator/runtime-sandbox.js'
import { World } from '../simulator/world.js'
import { oneOf } from '../support/random.js'
import { RandomProgram } from '../support/random-program.js'
import { FACTOR, Mutator } from './mutate.js'

const WIRE = { bytesPerMs: 10_000, delayMs: 2 }
const SEEDS = 40 * FACTOR
const HONEST_HOSTS = ['peer-3', 'peer-4', 'driver-5']

/** The fields in which a coordinator tells a peer what a task is. A peer has nothing to check them against. */
const TASK_FIELDS = new Map([
  ['open-stage', ['stage', 'code', 'broadcasts']],
  ['run', ['attempt', 'stage', 'partition', 'place', 'input', 'slices', 'routes', 'carried']],
])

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

function tasksIn(frame) {
  try {
    return messagesOf(Uint8Array.from(frame))
      .filter((message) => TASK_FIELDS.has(message?.type))
      .map((message) => TASK_FIELDS.get(message.type).map((field) => message[field]))
  } catch {
    // A peer cannot read this frame either.
    return []
  }
}

/** Calls `altered` when damage makes a task that the coordinator never sent. A drop, repeat or replay makes none. */
function watchingTasks(damage, altered) {
  const genuine = []
  return (frame) => {
    genuine.push(...tasksIn(frame))
    const damaged = damage(frame)
    if (tasksIn(damaged).some((task) => !genuine.some((sent) => isDeepStrictEqual(sent, task)))) altered()
    return damaged
  }
}

/** Resolves to how an honest driver's program ended. Anything that a handler throws ends the run. */
async function runBeside(culprit, seed) {
  const world = new World(seed, WIRE, nodeEnvironment.sha256)
  const damage = damaging(new Mutator(seed))
  let wasTaskAltered = false
  const damageToPeer = watchingTasks(damage, () => (wasTaskAltered = true))
  const sandbox = (process) =>
    new RuntimeSandbox({ timeline: world.timeline, process, slots: 2, fateOf: () => ({ durationMs: 20 }) })
  const addPeer = () => world.addPeer({ ...WIRE, slots: 2, sandbox })
  const check = () => checkCoordinator(world.coordinator.core)
  world.connected = (end, role) => {
    if (HONEST_HOSTS.includes(end.host.address)) return
    if (culprit === 'coordinator') end.other.tap = role === 'peer' ? damageToPeer : damage
    else if (culprit === role) end.tap = damage
  }
  const addRogue = () => {
    const peer = addPeer()
    if (culprit === 'peer') peer.tamper = damage
    return peer
  }
  let rogue = addRogue()
  const otherDriver = world.addDriver(WIRE)
  for (const _ of [1, 2]) addPeer()
  const driver = world.addDriver(WIRE)
  await world.runUntil(() => driver.connection.capacity, 10_000)
  let ending = null
  new RandomProgram(driver.context, seed).run().then(
    () => (ending = 'exact'),
    (error) => (ending = error),
  )
  // A party gives up over damage. Both start again, so that the damage lasts as long as the honest program.
  const runOther = () =>
    new RandomProgram(otherDriver.context, seed + 1).run().catch((error) => error.code === 'bad-message' && runOther())
  runOther()
  await world.runUntil(
    () => ending,
    20_000,
    () => {
      check()
      if (!world.peers.has(rogue)) rogue = addRogue()
    },
  )
  world.killPeer(rogue)
  await otherDriver.context.stop()
  await world.runUntil(() => ending, 600_000, check)
  await driver.context.stop()
  return { ending, wasTaskAltered }
}

async function* runsBeside(culprit) {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const run = await runBeside(culprit, seed).catch((cause) =>
      assert.fail(new Error(`Seed ${seed} crashes.`, { cause })),
    )
    yield { ...run, story: `Seed ${seed} ends with ${run.ending?.stack}` }
  }
}

/** A job that fails, or an answer that the program finds wrong, is still no crash and no hang. */
const isOrderly = (ending) => ending === 'exact' || /^(EmberswarmError|AssertionError)$/.test(ending?.name)

test('no message from a peer crashes or hangs anyone else', async () => {
  // Without verify, a peer can lie about a result, or fail a task.
  for await (const { ending, story } of runsBeside('peer')) assert.ok(isOrderly(ending), story)
})

test("no message from a driver changes another driver's answer", async () => {
  for await (const { ending, story } of runsBeside('driver')) assert.ok(ending === 'exact', story)
})

test('no message from a coordinator crashes or hangs anyone, and only an altered task spoils an answer', async () => {
  let excusable = 0
  for await (const { ending, wasTaskAltered, story } of runsBeside('coordinator')) {
    // A peer computes the task that it is given, so an altered one can give a wrong answer or fail the job.
    assert.ok(wasTaskAltered ? isOrderly(ending) : ending === 'exact', story)
    if (wasTaskAltered) excusable++
  }
  assert.ok(excusable < SEEDS / 2, `${excusable} of ${SEEDS} seeds alter a task, so too few must be exact.`)
})
