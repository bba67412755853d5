import { coalesce } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import type { Environment } from '../../base/environment.js'
import { violation } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { blobIdOf } from '../../blobs/payload.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { TaskData } from '../../protocol/messages/fields.js'
import type { Outcome, Success } from '../../protocol/messages/peer.js'
import type { History } from '../history/history.js'
import type { Driver, Peer } from '../members.js'
import type { Outputs } from '../storage/outputs.js'
import type { StageBlobs } from '../storage/stage-blobs.js'
import type { LinkUse } from '../swarm/mesh.js'
import type { Command } from './commands.js'
import { progressOf } from './forecast.js'
import { type Attempt, newTask, type PeerLoad, type Stage, type Task } from './model.js'
import { SET_ASIDE_MS } from './peer-loads.js'
import { Scheduler } from './scheduler.js'
import { digestOf, oversizeFailure } from './successes.js'

/** How often the scheduler looks for work that idle slots could take over. */
const TICK_MS = 20
const PROGRESS_MS = 1000
const NOTICE_PAUSE_MS = 60_000

export interface Authority {
  log(line: string): void
  /** Returns whether the peer was not banned before. */
  ban(peer: Peer, reason: string): boolean
}

export interface DispatcherServices {
  environment: Environment
  stageBlobs: StageBlobs
  outputs: Outputs
  history: History
  authority: Authority
}

/** The scheduler's shell: turns the handlers' calls into scheduler events, and its commands into messages. */
export class Dispatcher {
  readonly scheduler: Scheduler
  /** Peers that keep a driver's globals and decoded broadcasts. */
  private readonly hosts = new Map<Driver, Set<Peer>>()
  private readonly noticedAtMs = new WeakMap<Stage, number>()
  private readonly dispatchSoon: () => void
  private readonly tickLater: () => void
  private readonly announceLater: () => void

  constructor(private readonly services: DispatcherServices) {
    const { clock, random } = services.environment
    this.scheduler = new Scheduler(
      ({ stage, data }) => (data.slices ? services.stageBlobs.inputsOf(stage).lost(data.slices) : []),
      random,
    )
    this.dispatchSoon = coalesce(clock, () => this.carryOut(this.scheduler.dispatch(clock.now())))
    this.tickLater = coalesce(clock, () => this.tick(), TICK_MS)
    this.announceLater = coalesce(clock, () => this.announceProgress(), PROGRESS_MS)
  }

  addPeer(peer: Peer): void {
    this.scheduler.loads.add(peer)
    this.dispatchSoon()
  }

  removePeer(peer: Peer): void {
    for (const hosts of this.hosts.values()) hosts.delete(peer)
    this.carryOut(this.scheduler.removePeer(peer))
    this.dispatchSoon()
  }

  hostsOf(driver: Driver): ReadonlySet<Peer> {
    return this.hosts.get(driver) ?? new Set()
  }

  removeDriver(driver: Driver): void {
    for (const stage of this.scheduler.queues.byDriver.get(driver)?.stages ?? []) this.closeStage(stage, true)
    for (const peer of this.hostsOf(driver)) peer.send({ type: 'forget-driver', driver: driver.id })
    this.hosts.delete(driver)
  }

  openStage(driver: Driver, submission: number, spec: StageSpec, committed: number): Stage {
    const stage = Object.assign(this.scheduler.queues.open(driver, submission, spec), { committed })
    this.services.stageBlobs.open(stage)
    this.services.history.jobs.stageOpened(stage)
    this.tickLater()
    this.announceLater()
    return stage
  }

  addTask(stage: Stage, partition: number, data: TaskData, copyOutput: boolean): void {
    const { stageBlobs } = this.services
    const results = stageBlobs.untakenResultsOf(stage)
    if (stage.tasks.has(partition) || results.has(partition)) throw violation('It added one task twice.')
    if (stage.tasks.size + results.size >= MAX_OPEN_TASKS) throw violation(`It opened over ${MAX_OPEN_TASKS} tasks.`)
    const task = newTask(stage, partition, data, copyOutput)
    this.scheduler.addTask(task, data.slices && stageBlobs.inputsOf(stage).spreadOf(data.slices), this.nowMs)
    stageBlobs.holdInput(task)
    this.dispatchSoon()
  }

  /** With `keepBlobs`, peers may keep what the stage shared, for a driver that comes back. */
  closeStage(stage: Stage, keepBlobs = false): void {
    this.services.history.jobs.stageClosed(stage)
    this.carryOut(this.scheduler.closeStage(stage))
    for (const { peer } of stage.introduced) peer.send({ type: 'close-stage', stage: stage.id })
    this.services.stageBlobs.close(stage, keepBlobs)
  }

  /** A peer can speak only of attempts that it was given and has not ended. */
  attemptOf(peer: Peer, id: number): Attempt | undefined {
    return this.scheduler.loads.byPeer.get(peer)?.attempts.get(id)
  }

  ended(attempt: Attempt, outcome: Outcome): void {
    const { scheduler } = this
    if (outcome.kind === 'success') this.succeeded(attempt, outcome)
    else if (outcome.kind === 'failure') this.carryOut(scheduler.failed(attempt, outcome.failure, this.nowMs))
    else this.carryOut(outcome.kind === 'recalled' ? scheduler.recalled(attempt) : scheduler.stopped(attempt))
    this.dispatchSoon()
  }

  /** Call when a blob has arrived whole, since an attempt may be waiting for that blob to commit. */
  blobCompleted(id: BlobId): void {
    for (const attempt of this.services.stageBlobs.incoming.deliveredWith(id))
      this.carryOut(this.scheduler.delivered(attempt, this.nowMs))
    this.dispatchSoon()
  }

  private get nowMs(): number {
    return this.services.environment.clock.now()
  }

  private succeeded(attempt: Attempt, success: Success): void {
    const { stageBlobs, outputs, environment } = this.services
    const { spec } = attempt.task.stage
    const isOutputExpected = spec.outputGroup !== undefined
    const isOutputNeeded = isOutputExpected && spec.role !== 'leaves'
    if (success.output ? !isOutputExpected || !outputs.isGenuine(success.output) : isOutputNeeded) {
      throw violation('It sent an output that does not fit its task.')
    }
    const failure = oversizeFailure(success, spec)
    if (failure) {
      this.dropResult(attempt, success)
      this.carryOut(this.scheduler.failed(attempt, failure, this.nowMs))
      return
    }
    const digest = spec.verify === 1 ? undefined : digestOf(success, environment.sha256)
    const claim = { success, digest, ...stageBlobs.missingFor(attempt, success) }
    this.carryOut(this.scheduler.succeeded(attempt, claim, this.nowMs))
  }

  private tick(): void {
    this.carryOut(this.scheduler.rebalance(this.nowMs))
    if (this.scheduler.queues.byDriver.size > 0) this.tickLater()
  }

  private announceProgress(): void {
    for (const stage of this.scheduler.queues.stages()) {
      this.announceLater()
      if (stage.running.size === 0) continue
      const progress = progressOf(stage, this.nowMs)
      stage.queue.driver.send({ type: 'progress', stage: stage.submission, progress })
      for (const { peer } of stage.introduced) {
        if (peer.platform === 'browser') peer.send({ type: 'progress', stage: stage.id, progress })
      }
    }
  }

  private carryOut(commands: Command[]): void {
    const { stageBlobs, history, authority } = this.services
    for (const command of commands) {
      switch (command.type) {
        case 'introduce':
          this.introduce(command.stage, command.load)
          break
        case 'run':
          this.run(command.attempt)
          break
        case 'cancel':
          command.attempt.load.peer.send({ type: 'cancel', attempt: command.attempt.id, grace: command.grace })
          break
        case 'recall':
          command.attempt.load.peer.send({ type: 'recall', attempt: command.attempt.id })
          break
        case 'pull-result':
          stageBlobs.incoming.pull(command.attempt, command.blobs)
          break
        case 'drop-result':
          this.dropResult(command.attempt, command.success)
          break
        case 'commit':
          this.commit(command.attempt, command.success)
          break
        case 'record':
          history.attemptEnded(command.attempt, command.fate)
          break
        case 'report-lost-input':
          driverOf(command.task).send({ type: 'input-lost', ...addressOf(command.task), blobs: command.blobs })
          break
        case 'retire':
          stageBlobs.releaseInput(command.task)
          break
        case 'report-failure': {
          const { task, load } = command.attempt
          const report = { peer: load.peer.name, attempts: task.failures.length, failure: command.failure }
          driverOf(task).send({ type: 'task-failed', ...addressOf(task), ...report })
          break
        }
        case 'set-aside':
          authority.log(
            `Peer ${command.load.peer.name} fails tasks that others finish. It gets none for ${SET_ASIDE_MS / 1000} s.`,
          )
          break
        case 'ask-for-voters':
          this.askForVoters(command.task)
          break
        case 'ban':
          this.ban(command.load, command.task)
      }
    }
  }

  private introduce(stage: Stage, { peer }: PeerLoad): void {
    const { driver } = stage.queue
    getOrCreate(this.hosts, driver, () => new Set<Peer>()).add(peer)
    this.services.stageBlobs.deliverShared(stage, peer)
    const { code, broadcasts, recipes, timeLimitMs, role } = stage.spec
    const isMerge = role === 'merges' || undefined
    peer.send({
      type: 'open-stage',
      stage: stage.id,
      driver: driver.id,
      code,
      broadcasts,
      recipes,
      isMerge,
      timeLimitMs,
    })
  }

  private run({ id, number, task: { stage, partition, data }, load: { peer } }: Attempt): void {
    const routed =
      data.slices && this.services.stageBlobs.inputsOf(stage).route(data.slices, peer, this.useBy(peer, id, stage))
    peer.send({ type: 'run', attempt: id, stage: stage.id, partition, number, ...data, ...routed })
  }

  /** A link outlives its use, so the use looks its attempt up, and holds on to no task. */
  private useBy(peer: Peer, id: number, { spec: { role } }: Stage): LinkUse {
    const isOver = (): boolean => {
      const attempt = this.attemptOf(peer, id)
      return !attempt || attempt.startedAtMs !== undefined
    }
    return { isOver, displacesIdleLinks: role === 'merges' }
  }

  private commit(attempt: Attempt, success: Success): void {
    const { task, load } = attempt
    this.services.stageBlobs.keep(attempt, success)
    const report = {
      peer: load.peer.name,
      result: success.result,
      output: success.output?.blob,
      holder: success.output && load.peer.id,
    }
    driverOf(task).send({ type: 'committed', ...addressOf(task), ...report })
    this.dropResult(attempt, success)
  }

  private dropResult(attempt: Attempt, { result, output }: Success): void {
    if (blobIdOf(result) === undefined && !output) return
    this.services.stageBlobs.incoming.release(attempt)
    attempt.load.peer.send({ type: 'drop-result', attempt: attempt.id })
  }

  private ban({ peer, committed }: PeerLoad, task: Task): void {
    const reason = `Other peers outvoted its result for partition ${task.partition}.`
    const unchecked = task.stage.spec.verify === 'adaptive' && committed > 0
    const warning = unchecked ? ' Some of its earlier results may have been committed unchecked.' : ''
    if (!this.services.authority.ban(peer, reason)) return
    driverOf(task).send({ type: 'notice', text: `Peer ${peer.name} is banned. ${reason}${warning}` })
  }

  private askForVoters(task: Task): void {
    const { stage, partition, votes } = task
    if (this.nowMs - (this.noticedAtMs.get(stage) ?? Number.NEGATIVE_INFINITY) < NOTICE_PAUSE_MS) return
    this.noticedAtMs.set(stage, this.nowMs)
    const disagree = new Set(votes.map(({ digest }) => digest)).size > 1
    const why = disagree ? `${votes.length} peers disagree on it` : `only ${plural(votes.length, 'peer')} ran it`
    driverOf(task).send({ type: 'notice', text: `Waiting for another peer to verify partition ${partition}: ${why}.` })
  }
}

function driverOf({ stage }: Task): Driver {
  return stage.queue.driver
}

/** How a task is named in messages to its driver. */
function addressOf({ stage, partition }: Task): { stage: number; partition: number } {
  return { stage: stage.submission, partition }
}
