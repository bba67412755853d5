import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { indicesBelow } from '../../base/collections.js'
import { nodeEnvironment } from '../../base/node/environment.js'
import { type Random, seededRandom } from '../../base/random.js'
import { KIB, MIB } from '../../base/units.js'
import { statusOf } from '../../coordinator/status.js'
import { codeFor } from '../../driver/closures/code.js'
import type { ContextOptions } from '../../driver/options.js'
import { referenceIdOf } from '../../driver/references.js'
import type { Assignment } from '../../peer/sandbox/assignment.js'
import type { Content, SlotOutcome } from '../../peer/sandbox/sandbox.js'
import type { Turn } from '../support/program-turns.js'
import { between, oneOf } from '../support/random.js'
import type { Program } from '../support/random-program.js'
import { Faults, messagesOf, tearFiles } from './faults.js'
import { withoutFinalisers } from './finalisers.js'
import { checkCoordinator, checkReconnections, isEmpty } from './invariants.js'
import { type IsAboutReplay, observe } from './observer.js'
import { type Fate, RuntimeSandbox } from './runtime-sandbox.js'
import { pickWorkload, type Workload } from './workload.js'
import { type SimulatedDriver, type SimulatedPeer, type Wire, World } from './world.js'

export interface Outcome {
  /** Equal for two runs of one seed. */
  fingerprint: string
  /** The faults and rare turns that this run met. */
  seen: Set<string>
}

export interface Variant extends Pick<ContextOptions, 'verify'> {
  /** Every fifth peer returns wrong results, each in a way of its own. */
  hasLiars?: boolean
  /** Turns that no program takes, to look past a fault that is already known. */
  without?: readonly Turn[]
}

const { sha256 } = nodeEnvironment
/** Only so many of a task's attempts may crash, which is fewer than `maxFailures`. */
const EARLY_ATTEMPTS = 3
const CALM_WIRE = { bytesPerMs: 1e6, delayMs: 0 }
const CALM_SLOTS = 2
/** Of so many seeds, one has drivers that resume, and kills them. */
const RESUMING_PERIOD = 3
const MAX_STORM_MS = 30_000
const HEALED_LIMIT_MS = 3_600_000
/** Longer than the coordinator takes to notice a silent driver. */
const CLEANUP_LIMIT_MS = 90_000

// Ids of one width give messages of one size, so a seed runs alike whichever seeds ran earlier.
while (referenceIdOf({}) < 2 ** 16);
for (let padding = ''; codeFor(`() => 0${padding}`, undefined).id < 2 ** 8; ) padding += ' '

/**
 * One seed picks a cluster, its programs and its faults.
 * After the storm of faults the cluster is healed, and must finish with exact answers.
 */
export async function runScenario(seed: number, variant: Variant = {}): Promise<Outcome> {
  try {
    return await withoutFinalisers(() => new Scenario(seed, variant).run())
  } catch (cause) {
    const replay = `npm run simulate -- ${seed} 1${variant.hasLiars ? ' liars' : ''}${variant.without?.length ? ` 'without=${variant.without}'` : ''}`
    throw new Error(`Seed ${seed} fails: ${(cause as Error).message.split('\n')[0]}\nReplay it with: ${replay}`, {
      cause,
    })
  }
}

const FLAKY: SlotOutcome = { kind: 'failure', failure: { kind: 'error', summary: 'flaky' } }

function lying(random: Random): Fate['alter'] {
  return (outcome) => {
    const bytes =
      outcome.kind === 'success' && (random() < 0.5 ? (outcome.output?.bytes ?? outcome.result) : outcome.result)
    if (bytes && random() < 0.7)
      bytes.set(
        new Uint8Array(4).map(() => random() * 256),
        bytes.length - 4,
      )
    return outcome
  }
}

class Scenario {
  private readonly world: World
  private readonly sandboxes = new Map<SimulatedPeer, RuntimeSandbox>()
  private readonly liars = new Set<string>()
  private readonly drivers: SimulatedDriver[] = []
  private readonly deadDrivers: SimulatedDriver[] = []
  /** Holds a resume folder for each program, if the drivers resume. */
  private readonly folder: string | undefined
  private readonly programs: Program[] = []
  private readonly seen = new Set<string>()
  private readonly workload: Workload
  private readonly taskMs: number
  private readonly flakyEvery: number
  private readonly crashRate: number
  private readonly unfinished = new Set<number>()
  private isHealed = false
  private failure: { error: unknown } | undefined

  constructor(
    seed: number,
    private readonly variant: Variant,
  ) {
    this.world = new World(seed, { bytesPerMs: oneOf(seededRandom(~seed), [200, 1250, 100_000]), delayMs: 1 }, sha256)
    this.workload = pickWorkload(seed, this.world.random, variant.without ?? [])
    // Hundreds of long tasks would spend the run on heartbeats.
    this.taskMs = oneOf(this.world.random, this.workload.isLarge ? [1, 10] : [1, 100, 400, 1000])
    this.flakyEvery = oneOf(this.world.random, [0, 0, 3])
    this.crashRate = oneOf(this.world.random, [0, 0, 0.2])
    const resumes = seed % RESUMING_PERIOD === 1 && !this.workload.isLarge
    this.folder = resumes ? mkdtempSync(join(tmpdir(), 'emberswarm-simulated-')) : undefined
  }

  async run(): Promise<Outcome> {
    try {
      return await this.weatherStorm()
    } finally {
      await this.dispose()
    }
  }

  private async dispose(): Promise<void> {
    for (const { context } of [...this.drivers, ...this.deadDrivers]) await context.stop()
    if (this.folder) rmSync(this.folder, { recursive: true })
  }

  private giveBackRealms(): void {
    for (const sandbox of this.sandboxes.values()) sandbox.giveBackRealms()
  }

  private async weatherStorm(): Promise<Outcome> {
    const { world, seen, drivers } = this
    const { random, timeline } = world
    const isAboutReplay = observe(world, random() < 0.5, seen)
    for (const _ of indicesBelow(between(random, this.variant.hasLiars ? 5 : 0, 7))) this.addPeer()
    await this.startPrograms(this.workload, () => this.wire())

    const faults = new Faults(world, drivers, () => this.addPeer())
    // Each seed has only some kinds, so that no kind is always hidden behind another.
    const kinds = ['join', ...Object.keys(faults.kinds).filter(() => random() < 0.5)]
    if (this.folder) {
      faults.kinds['driver death'] = () => this.replaceDriver(oneOf(random, [...this.unfinished]))
      kinds.push('driver death')
    }
    const meanGapMs = oneOf(random, [100, 500, 2000])
    const isDone = (): boolean => this.unfinished.size === 0
    for (let strikes = between(random, 0, 30); strikes > 0 && timeline.nowMs < MAX_STORM_MS && !isDone(); strikes--) {
      faults.strike(oneOf(random, kinds))
      await this.runUntil(isDone, 2 * random() * meanGapMs)
    }
    faults.heal()
    world.connections.clear()
    this.isHealed = true
    for (const _ of indicesBelow(this.variant.hasLiars ? 3 : 1)) this.addPeer()
    await this.demand(isDone, HEALED_LIMIT_MS, 'the healed cluster does not finish')

    for (const { context } of drivers) await context.stop()
    await this.demand(() => this.isClean(), CLEANUP_LIMIT_MS, 'something of a driver stays after it has gone')
    this.checkAccusations(isAboutReplay)
    this.giveBackRealms()
    const calm = await new Scenario(0, {}).runCalm(this.workload)
    assert.deepEqual(
      this.programs.map(({ transcript }) => transcript),
      calm,
      "an answer is not the calm run's, bit for bit",
    )
    if ([...this.sandboxes.keys(), ...drivers].some(({ host }) => host.overflows > 0)) seen.add('socket overflowed')
    for (const turn of this.programs.flatMap(({ met }) => [...met])) seen.add(turn)
    if (world.log.some((line) => line.includes('Took over'))) seen.add('task taken over')
    const fingerprint = `${timeline.steps} ${timeline.nowMs} ${world.origin.sentBytes} ${world.log.length}`
    return { fingerprint, seen: new Set([...seen, ...faults.happened]) }
  }

  private async runCalm(workload: Workload): Promise<unknown[]> {
    const { timeline } = this.world
    let sandbox!: RuntimeSandbox
    const peer = this.world.addPeer({
      ...CALM_WIRE,
      slots: CALM_SLOTS,
      sandbox(process) {
        sandbox = new RuntimeSandbox({ timeline, process, slots: CALM_SLOTS, fateOf: () => ({ durationMs: 0 }) })
        return sandbox
      },
    })
    this.sandboxes.set(peer, sandbox)
    let tasks = 0
    this.world.connected = (end) => {
      end.tap = (frame) => {
        tasks += messagesOf(frame).filter(({ type }) => type === 'add-task').length
        assert.ok(tasks <= (this.programs[0]?.tasks ?? tasks), 'a graph takes more tasks than it has partitions')
        return frame
      }
    }
    this.isHealed = true
    await this.startPrograms(workload, () => CALM_WIRE)
    await this.demand(() => this.unfinished.size === 0, HEALED_LIMIT_MS, 'the calm run does not finish')
    const transcripts = this.programs.map(({ transcript }) => transcript)
    await this.dispose()
    this.giveBackRealms()
    return transcripts
  }

  private async startPrograms({ programs }: Workload, wire: () => Wire): Promise<void> {
    const { drivers } = this
    drivers.push(...programs.map((_, index) => this.newDriver(index, wire())))
    await this.demand(() => drivers.every(({ connection }) => connection.capacity), 10_000, 'a driver cannot connect')
    for (const [index, create] of programs.entries()) this.runProgram(index, create)
  }

  private newDriver(index: number, wire: Wire): SimulatedDriver {
    const resume = this.folder && join(this.folder, String(index))
    return this.world.addDriver(wire, { verify: this.variant.verify, resume })
  }

  private runProgram(index: number, create: Workload['programs'][number]): void {
    const program = create(this.drivers[index] as SimulatedDriver)
    this.programs[index] = program
    this.unfinished.add(index)
    const fail = (error: unknown): void => {
      if (this.programs[index] !== program) return
      // A driver that cannot make its first connection ends, and its user runs the command again.
      const isUnreachable = (error as { code?: string }).code === 'unreachable' && this.deadDrivers.length > 0
      if (isUnreachable) this.replaceDriver(index)
      else this.failure ??= { error }
    }
    program.run().then(() => this.programs[index] === program && this.unfinished.delete(index), fail)
  }

  /** The driver dies, some of its latest files are torn as by a power cut, and the same program runs again. */
  private replaceDriver(index: number): void {
    const { world } = this
    const dead = this.drivers[index] as SimulatedDriver
    world.kill(dead)
    dead.resume?.close(false)
    this.deadDrivers.push(dead)
    if (world.random() < 0.3) tearFiles(join(this.folder as string, String(index)), world.random)
    this.drivers[index] = this.newDriver(index, this.wire())
    this.runProgram(index, this.workload.programs[index] as Workload['programs'][number])
  }

  private runUntil(condition: () => boolean, limitMs: number): Promise<boolean> {
    const holds = (): boolean => {
      if (this.failure) throw this.failure.error
      return condition()
    }
    return this.world.runUntil(holds, limitMs, () => this.check())
  }

  private async demand(condition: () => boolean, limitMs: number, problem: string): Promise<void> {
    if (await this.runUntil(condition, limitMs)) return
    const { coordinator, log } = this.world
    throw new Error(problem, {
      cause: { log: log.slice(-20), status: JSON.stringify(coordinator && statusOf(coordinator.core)) },
    })
  }

  private wire(): Wire {
    const { random } = this.world
    return { bytesPerMs: oneOf(random, [60, 1250, 1250, 100_000]), delayMs: oneOf(random, [0.1, 5, 60]) }
  }

  private addPeer(): void {
    const { seen } = this
    const { random, timeline } = this.world
    const slots = between(random, 1, 3)
    const slowness = oneOf(random, [1, 1, 1, 2, 20])
    const lies = this.variant.hasLiars && this.sandboxes.size % 5 === 0
    const lie = lies ? lying(seededRandom(random() * 2 ** 32)) : undefined
    const fateOf = ({ context: { partition, attempt } }: Assignment<Content>): Fate => {
      const isFlaky = attempt === 0 && partition % this.flakyEvery === 0
      return {
        durationMs: this.taskMs * slowness * (1 + (partition % 3) / 2),
        crashesAfterMs: attempt < EARLY_ATTEMPTS && random() < this.crashRate ? 30 * random() : undefined,
        alter: isFlaky ? () => FLAKY : lie,
      }
    }
    let sandbox!: RuntimeSandbox
    const peer = this.world.addPeer({
      ...this.wire(),
      slots,
      hasLinks: random() < 0.9,
      cacheBytes: oneOf(random, [30 * KIB, MIB]),
      sandbox(process) {
        sandbox = new RuntimeSandbox({ timeline, process, slots, fateOf, seen })
        return sandbox
      },
    })
    peer.isUnreachable = random() < 0.1
    this.sandboxes.set(peer, sandbox)
    if (lies) this.liars.add(peer.name)
  }

  private check(): void {
    const { coordinator } = this.world
    for (const program of this.programs) program.accumulators.checkUntouched()
    if (this.isHealed) checkReconnections(this.world)
    if (!coordinator) return
    checkCoordinator(coordinator.core)
    const { tally } = coordinator.core.services.history
    for (const fate of ['failed', 'lost', 'discarded'] as const) {
      if (tally[fate] > 0) this.seen.add(`attempt ${fate}`)
    }
    for (const { name } of coordinator.core.bans.values()) {
      assert.ok(this.liars.has(name), 'an honest peer was banned')
      this.seen.add('liar banned')
    }
  }

  private checkAccusations(isAboutReplay: IsAboutReplay): void {
    // No real connection repeats another's results. Here a repeat can make a driver ask for a blob that is gone,
    // or add a task that is still open, which costs the driver its connection.
    const accusations = this.world.log.filter(
      (line, position) => !(isAboutReplay(line, position) && /It withheld|It added one task twice/.test(line)),
    )
    const accused = accusations.find((line) => /It (sent|withheld|named|opened|added|confirmed|changed)/.test(line))
    assert.equal(accused, undefined, `an honest party was accused: ${accused}`)
  }

  private isClean(): boolean {
    const { coordinator, peers } = this.world
    return [...peers].every((peer) => this.sandboxes.get(peer)?.isIdle) && (!coordinator || isEmpty(coordinator.core))
  }
}

/** The seeds from 1 on. */
export async function runSeeds(count: number, variant: Variant = {}): Promise<Outcome[]> {
  const outcomes: Outcome[] = []
  for (let seed = 1; seed <= count; seed++) outcomes.push(await runScenario(seed, variant))
  return outcomes
}

export function seenIn(outcomes: Outcome[]): Set<string> {
  return new Set(outcomes.flatMap(({ seen }) => [...seen]))
}
