import { coalesce } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { blobIdOf } from '../../blobs/payload.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, TaskData } from '../../protocol/messages/fields.js'
import type { Outcome, Success } from '../../protocol/messages/peer.js'
import type { Driver, Peer } from '../members.js'
import type { Services } from '../services.js'
import { IncomingResults } from '../storage/incoming-results.js'
import type { Attempt, PeerLoad, Stage, Task } from './model.js'
import { SET_ASIDE_MS } from './peer-loads.js'
import { Scheduler } from './scheduler.js'
import { digestOf, oversizeFailure } from './successes.js'

/** How often the scheduler looks for work that idle slots could take over. */
const TICK_MS = 20
const NOTICE_PAUSE_MS = 60_000

type Surroundings = Pick<Services, 'environment' | 'store' | 'tracker' | 'outputs' | 'history' | 'authority'>

function sharedBlobsOf({ code, broadcasts }: StageSpec): BlobId[] {
  return [code, ...broadcasts].flatMap((payload) => blobIdOf(payload) ?? [])
}

/** The shell around the scheduler: turns its commands into messages, and holds the blobs that its work needs. */
export class Dispatcher {
  readonly scheduler: Scheduler
  readonly incomingResults: IncomingResults
  /** Committed results that their driver has yet to pull, by partition. Each entry owns its blob. */
  private readonly outgoingResults = new Map<Stage, Map<number, { id: BlobId }>>()
  /** Peers that keep a driver's globals and decoded broadcasts. */
  private readonly hosts = new Map<Driver, Set<Peer>>()
  private readonly tasksToCopy = new WeakSet<Task>()
  private readonly noticedAtMs = new WeakMap<Stage, number>()
  private readonly dispatchSoon: () => void
  private readonly tickLater: () => void

  constructor(private readonly services: Surroundings) {
    const { environment, store, outputs, history, authority } = services
    const { clock, random } = environment
    this.incomingResults = new IncomingResults(store)
    this.dispatchSoon = coalesce(clock, () => this.scheduler.dispatch(clock.now()))
    this.tickLater = coalesce(clock, () => this.tick(), TICK_MS)
    this.scheduler = new Scheduler(
      {
        hasInputs: (task) => this.hasInputs(task),
        introduce: (stage, load) => this.introduce(stage, load),
        run: ({ id, number, task: { stage, partition, data }, load: { peer } }) => {
          const slices = data.slices && outputs.route(data.slices, peer)
          peer.send({
            type: 'run',
            attempt: id,
            stage: stage.id,
            partition,
            number,
            ...data,
            ...(slices && { slices }),
          })
        },
        cancel: (attempt) => {
          attempt.load.peer.send({ type: 'cancel', attempt: attempt.id })
          this.incomingResults.abandon(attempt)
        },
        recall: ({ id, load }) => load.peer.send({ type: 'recall', attempt: id }),
        ended: (attempt, fate) => history.attemptEnded(attempt, fate),
        commit: (attempt, success) => this.commit(attempt, success),
        retire: (task) => this.releaseInput(task),
        fail: (attempt, failure) => this.failStage(attempt, failure),
        setAside: ({ peer }) =>
          authority.log(`Peer ${peer.name} fails tasks that others finish. It gets none for ${SET_ASIDE_MS / 1000} s.`),
        ban: (load, task) => this.ban(load, task),
        lacksVoters: (task) => this.askForVoters(task),
      },
      random,
    )
  }

  addPeer(peer: Peer): void {
    this.scheduler.loads.add(peer)
    this.dispatchSoon()
  }

  removePeer(peer: Peer): void {
    for (const hosts of this.hosts.values()) hosts.delete(peer)
    this.scheduler.removePeer(peer)
    for (const attempt of this.incomingResults.from(peer)) {
      this.incomingResults.abandon(attempt)
      this.scheduler.lose(attempt)
    }
    this.dispatchSoon()
  }

  hostsOf(driver: Driver): ReadonlySet<Peer> {
    return this.hosts.get(driver) ?? new Set()
  }

  removeDriver(driver: Driver): void {
    for (const stage of this.scheduler.queues.get(driver)?.stages ?? []) this.closeStage(stage, true)
    for (const peer of this.hostsOf(driver)) peer.send({ type: 'forget-driver', driver: driver.id })
    this.hosts.delete(driver)
  }

  openStage(driver: Driver, number: number, spec: StageSpec, committed: number): Stage {
    const stage = Object.assign(this.scheduler.openStage(driver, number, spec), { committed })
    this.outgoingResults.set(stage, new Map())
    for (const id of sharedBlobsOf(spec)) this.services.tracker.share(id, stage, driver.downloads)
    this.services.history.jobs.stageOpened(stage)
    this.tickLater()
    return stage
  }

  /** A stage that has failed ignores what its driver sent before it knew. */
  addTask(stage: Stage, partition: number, data: TaskData, copyOutput: boolean): void {
    const { store, outputs, environment } = this.services
    const results = this.outgoingResults.get(stage)
    if (!results) return
    if (stage.tasks.has(partition) || results.has(partition)) throw violation('It added one task twice.')
    if (stage.tasks.size + results.size >= MAX_OPEN_TASKS) throw violation(`It opened over ${MAX_OPEN_TASKS} tasks.`)
    const home = data.slices && outputs.homeOf(data.slices)
    const task = this.scheduler.addTask(stage, partition, data, home && { ...home, nowMs: environment.clock.now() })
    if (copyOutput) this.tasksToCopy.add(task)
    const id = blobIdOf(data.input)
    if (id !== undefined) {
      store.hold(id, task, stage.queue.driver.downloads)
      store.want(id)
    }
    this.dispatchSoon()
  }

  resultTaken(stage: Stage, partition: number): void {
    const result = this.outgoingResults.get(stage)?.get(partition)
    this.outgoingResults.get(stage)?.delete(partition)
    if (result) this.services.store.release(result.id, result)
  }

  /** With `keepBlobs`, peers may keep what the stage shared, for a driver that comes back. */
  closeStage(stage: Stage, keepBlobs = false): void {
    const { tracker, store, history } = this.services
    const results = this.outgoingResults.get(stage)
    if (!results) return
    history.jobs.stageClosed(stage)
    this.scheduler.closeStage(stage)
    for (const { peer } of stage.introduced) peer.send({ type: 'close-stage', stage: stage.id })
    for (const id of sharedBlobsOf(stage.spec)) tracker.release(id, stage, keepBlobs)
    for (const result of results.values()) store.release(result.id, result)
    this.outgoingResults.delete(stage)
  }

  /** A peer can speak only of attempts that it was given and has not ended. */
  attemptOf(peer: Peer, id: number): Attempt | undefined {
    return this.scheduler.loads.byPeer.get(peer)?.attempts.get(id)
  }

  ended(attempt: Attempt, outcome: Outcome): void {
    const { scheduler } = this
    if (outcome.kind === 'success') this.checkOutput(attempt, outcome)
    scheduler.freeSlot(attempt)
    this.dispatchSoon()
    if (outcome.kind === 'cancelled') scheduler.lose(attempt)
    else if (outcome.kind === 'recalled') scheduler.takeBack(attempt)
    else if (outcome.kind === 'failure') scheduler.fail(attempt, outcome.failure, this.nowMs)
    else this.succeeded(attempt, outcome)
  }

  private get nowMs(): number {
    return this.services.environment.clock.now()
  }

  private checkOutput({ task }: Attempt, { output }: Success): void {
    const isExpected = task.stage.spec.outputGroup !== undefined
    if (output ? !isExpected || !this.services.outputs.isGenuine(output) : isExpected) {
      throw violation('It sent an output that does not fit its task.')
    }
  }

  private succeeded(attempt: Attempt, success: Success): void {
    const { task, load } = attempt
    const resultBlob = blobIdOf(success.result)
    const succeed = (): void => this.scheduler.succeed(attempt, success, this.nowMs)
    const isAccepted = task.live.has(attempt) && this.accept(attempt, success)
    if (resultBlob === undefined && !success.output) {
      if (isAccepted || task.committedBy) succeed()
    } else if (isAccepted) {
      const output = success.output?.blob
      const copied = output !== undefined && (this.tasksToCopy.has(task) || !this.hasRoomFor(load.peer, output))
      const ids = [resultBlob, copied ? output : undefined].filter((id) => id !== undefined)
      this.incomingResults.pull(attempt, ids, succeed)
    } else load.peer.send({ type: 'drop-result', attempt: attempt.id })
  }

  private accept(attempt: Attempt, success: Success): boolean {
    const { spec } = attempt.task.stage
    const failure = oversizeFailure(success, spec)
    if (failure) this.scheduler.fail(attempt, failure, this.nowMs)
    if (failure || spec.verify === 1) return !failure
    return this.scheduler.vote(attempt, digestOf(success, this.services.environment.sha256), this.nowMs)
  }

  private hasRoomFor(peer: Peer, output: BlobId): boolean {
    return this.services.outputs.bytesKeptBy(peer) + manifestOf(output).bytes <= peer.cacheBytes
  }

  private tick(): void {
    this.scheduler.rebalance(this.nowMs)
    if (this.scheduler.queues.size > 0) this.tickLater()
  }

  private hasInputs({ stage, partition, data }: Task): boolean {
    const blobs = data.slices && this.services.outputs.missing(data.slices)
    if (!blobs?.length) return true
    stage.queue.driver.send({ type: 'input-lost', stage: stage.number, partition, blobs })
    return false
  }

  private introduce({ id, queue, spec }: Stage, { peer }: PeerLoad): void {
    getOrCreate(this.hosts, queue.driver, () => new Set<Peer>()).add(peer)
    for (const blob of sharedBlobsOf(spec)) this.services.tracker.deliver(blob, peer)
    const { code, broadcasts, timeLimitMs } = spec
    peer.send({ type: 'open-stage', stage: id, driver: queue.driver.id, code, broadcasts, timeLimitMs })
  }

  private commit({ task: { stage, partition }, load: { peer } }: Attempt, { result, output }: Success): void {
    const { store, outputs } = this.services
    const { driver } = stage.queue
    const id = blobIdOf(result)
    if (id !== undefined) {
      const owner = { id }
      store.hold(id, owner)
      this.outgoingResults.get(stage)?.set(partition, owner)
    }
    if (output) {
      const isKeptByPeer = this.hasRoomFor(peer, output.blob) || !store.isComplete(output.blob)
      outputs.add(driver, stage.spec.outputGroup as number, output, isKeptByPeer ? peer : undefined)
    }
    driver.send({ type: 'committed', stage: stage.number, partition, peer: peer.name, result, output: output?.blob })
  }

  private releaseInput(task: Task): void {
    const id = blobIdOf(task.data.input)
    if (id !== undefined) this.services.store.release(id, task)
  }

  private failStage({ task, load }: Attempt, failure: Failure): void {
    const { stage, partition } = task
    const report = { partition, peer: load.peer.name, attempts: task.failures.length, failure }
    stage.queue.driver.send({ type: 'stage-failed', stage: stage.number, ...report })
    this.closeStage(stage)
  }

  private ban({ peer, committed }: PeerLoad, { stage, partition }: Task): void {
    const reason = `Other peers outvoted its result for partition ${partition}.`
    const unchecked = stage.spec.verify === 'adaptive' && committed > 0
    const warning = unchecked ? ' Some of its earlier results may have been committed unchecked.' : ''
    if (!this.services.authority.ban(peer, reason)) return
    stage.queue.driver.send({ type: 'notice', text: `Peer ${peer.name} is banned. ${reason}${warning}` })
  }

  private askForVoters({ stage, partition, votes }: Task): void {
    if (this.nowMs - (this.noticedAtMs.get(stage) ?? Number.NEGATIVE_INFINITY) < NOTICE_PAUSE_MS) return
    this.noticedAtMs.set(stage, this.nowMs)
    const disagree = new Set(votes.map(({ digest }) => digest)).size > 1
    const why = disagree ? `${votes.length} peers disagree on it` : `only ${plural(votes.length, 'peer')} ran it`
    stage.queue.driver.send({
      type: 'notice',
      text: `Waiting for another peer to verify partition ${partition}: ${why}.`,
    })
  }
}
