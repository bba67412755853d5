import assert from 'node:assert/strict'
import { statusOf } from '../../coordinator/status.js'
import { indicesBelow } from '../../protocol/collections.js'
import { seededRandom } from '../../protocol/environment.js'
import { EmberswarmError } from '../../protocol/errors.js'
import { KIB, MIB } from '../../protocol/limits.js'
import { nodeEnvironment } from '../../protocol/node/environment.js'
import { decodeValue } from '../../protocol/values/codec.js'
import { Faults } from './faults.js'
import { checkCoordinator, isEmpty } from './invariants.js'
import { between, computeResult, oneOf, type Recipe, SimulatedJob } from './job.js'
import { observe } from './observer.js'
import { type Compute, SimulatedSandbox } from './sandbox.js'
import { type SimulatedPeer, type Wire, World } from './world.js'

export interface Outcome {
  /** Equal for two runs of one seed. */
  fingerprint: string
  /** The faults and rare turns that this run met. */
  seen: Set<string>
}

const { sha256 } = nodeEnvironment
const MAX_STORM_MS = 20_000
const HEALED_LIMIT_MS = 1_200_000
/** Longer than it takes to notice a silent driver. */
const CLEANUP_LIMIT_MS = 90_000

/** One seed picks a cluster, its jobs and its faults. After the storm the cluster is healed, and must finish exactly. */
export function runScenario(seed: number): Outcome {
  try {
    return new Scenario(seed).run()
  } catch (cause) {
    throw new Error(`Seed ${seed} fails: ${(cause as Error).message}\nReplay it with: npm run simulate -- ${seed} 1`, {
      cause,
    })
  }
}

function computeAt(slowness: number): Compute {
  return ({ code, broadcasts, input, context }) => {
    const { taskMs, flakyEvery } = decodeValue(code.bytes) as Recipe
    const durationMs = taskMs * slowness * (1 + (context.partition % 3) / 2)
    if (context.attempt === 0 && context.partition % flakyEvery === 0) {
      return { durationMs, outcome: { kind: 'failure', failure: { kind: 'error', summary: 'flaky' } } }
    }
    const data = [...broadcasts.map(([, value]) => value), ...(input ? [input] : [])].map(({ bytes }) => bytes)
    return {
      durationMs,
      outcome: { kind: 'success', result: computeResult(context.partition, code.bytes, data, sha256) },
    }
  }
}

class Scenario {
  private readonly world: World
  private readonly sandboxes = new Map<SimulatedPeer, { sandbox: SimulatedSandbox; slots: number }>()
  private readonly jobs: SimulatedJob[] = []
  private readonly seen = new Set<string>()

  constructor(seed: number) {
    this.world = new World(seed, { bytesPerMs: oneOf(seededRandom(~seed), [200, 1250, 100_000]), delayMs: 1 }, sha256)
  }

  run(): Outcome {
    const { world, seen } = this
    const { random, timeline } = world
    const repeats = random() < 0.5
    observe(world, repeats, seen)
    for (const _ of indicesBelow(between(random, 0, 7))) this.addPeer()
    const drivers = indicesBelow(between(random, 1, 2)).map(() => world.addDriver(this.wire()))
    this.demand(() => drivers.every(({ connection }) => connection.capacity), 10_000, 'a driver cannot connect')
    for (const { connection } of drivers) {
      const jobs = indicesBelow(between(random, 1, 3)).map(() => new SimulatedJob(random, sha256))
      const start = (index: number): void => jobs[index]?.start(connection, 2 * index, () => start(index + 1))
      this.jobs.push(...jobs)
      start(0)
    }

    const faults = new Faults(world, drivers, () => this.addPeer())
    // Each seed has only some kinds, so that no kind is always hidden behind another.
    const kinds = ['join', ...Object.keys(faults.kinds).filter(() => random() < 0.5)]
    const meanGapMs = oneOf(random, [100, 500, 2000])
    const isDone = (): boolean => this.jobs.every((job) => job.isDone)
    for (let strikes = between(random, 0, 30); strikes > 0 && timeline.nowMs < MAX_STORM_MS && !isDone(); strikes--) {
      faults.strike(oneOf(random, kinds))
      timeline.runUntil(isDone, 2 * random() * meanGapMs, () => this.check())
    }
    faults.heal()
    this.addPeer()
    this.demand(isDone, HEALED_LIMIT_MS, 'the healed cluster does not finish')

    for (const { connection } of drivers) connection.close(new EmberswarmError('stopped', 'The program has ended.'))
    this.demand(() => this.isClean(), CLEANUP_LIMIT_MS, 'something of a driver stays after it has gone')
    // A repeated result can make a driver ask for a blob that is gone, which costs it that connection.
    const accusations = world.log.filter((line) => !(repeats && line.includes('It withheld')))
    const accused = accusations.find((line) => /It (sent|withheld|named|opened|added|confirmed|changed)/.test(line))
    assert.equal(accused, undefined, `an honest party was accused: ${accused}`)
    const fingerprint = `${timeline.steps} ${timeline.nowMs} ${world.origin.sentBytes} ${world.log.length}`
    return { fingerprint, seen: new Set([...seen, ...faults.happened]) }
  }

  private demand(condition: () => boolean, limitMs: number, problem: string): void {
    const { timeline, coordinator, log } = this.world
    if (timeline.runUntil(condition, limitMs, () => this.check())) return
    throw new Error(problem, {
      cause: { log: log.slice(-20), status: JSON.stringify(coordinator && statusOf(coordinator.core)) },
    })
  }

  private wire(): Wire {
    const { random } = this.world
    return { bytesPerMs: oneOf(random, [60, 1250, 1250, 100_000]), delayMs: oneOf(random, [0.1, 5, 60]) }
  }

  private addPeer(): void {
    const { random } = this.world
    const slots = between(random, 1, 3)
    const compute = computeAt(oneOf(random, [1, 1, 1, 2, 20]))
    let sandbox!: SimulatedSandbox
    const peer = this.world.addPeer({
      ...this.wire(),
      slots,
      hasLinks: random() < 0.9,
      cacheBytes: oneOf(random, [30 * KIB, MIB]),
      sandbox(process) {
        sandbox = new SimulatedSandbox(process, compute)
        return sandbox
      },
    })
    peer.isUnreachable = random() < 0.1
    this.sandboxes.set(peer, { sandbox, slots })
  }

  private check(): void {
    const { coordinator, peers } = this.world
    for (const job of this.jobs) job.checkUntouched()
    for (const peer of peers) {
      const { sandbox, slots } = this.sandboxes.get(peer) ?? assert.fail('an unknown peer')
      assert.ok(sandbox.running <= slots, 'a peer runs more attempts than it has slots')
    }
    if (!coordinator) return
    checkCoordinator(coordinator.core)
    const { tally } = coordinator.core.services.jobs.scheduler.ledger
    for (const fate of ['failed', 'lost', 'discarded'] as const) {
      if (tally[fate] > 0) this.seen.add(`attempt ${fate}`)
    }
  }

  private isClean(): boolean {
    const { coordinator, peers } = this.world
    const isIdle = (sandbox?: SimulatedSandbox): boolean => sandbox?.running === 0 && sandbox.loadedBlobs.size === 0
    return (
      [...peers].every((peer) => isIdle(this.sandboxes.get(peer)?.sandbox)) &&
      (!coordinator || isEmpty(coordinator.core))
    )
  }
}
