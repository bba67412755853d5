import type { BlobId } from '../protocol/blobs/blob-id.js'
import { blobIdOf } from '../protocol/blobs/payload.js'
import { getOrCreate } from '../protocol/collections.js'
import { type Clock, coalesce, type Environment } from '../protocol/environment.js'
import { violation } from '../protocol/errors.js'
import { MAX_OPEN_TASKS } from '../protocol/limits.js'
import type { StageSpec } from '../protocol/messages/driver.js'
import type { Failure, Payload } from '../protocol/messages/fields.js'
import type { Outcome } from '../protocol/messages/peer.js'
import { IncomingResults } from './blobs/results.js'
import type { BlobStore } from './blobs/store.js'
import type { Tracker } from './blobs/tracker.js'
import type { Driver, Peer } from './members.js'
import type { Attempt, Stage, Task, Worker } from './scheduling/model.js'
import { Scheduler, type SchedulerOutput } from './scheduling/scheduler.js'
import { SET_ASIDE_MS } from './scheduling/workers.js'

/** How often the scheduler looks for stragglers while nothing else happens. */
const TICK_MS = 20

function sharedBlobsOf({ code, broadcasts }: StageSpec): BlobId[] {
  return [code, ...broadcasts].flatMap((payload) => blobIdOf(payload) ?? [])
}

/** The shell around the scheduler: turns its commands into messages, and holds the blobs that its work needs. */
export class Jobs {
  readonly scheduler: Scheduler
  readonly incomingResults: IncomingResults
  /** Committed results that their driver has yet to pull, by partition. Each entry owns its blob. */
  private readonly outgoingResults = new Map<Stage, Map<number, { id: BlobId }>>()
  /** Peers that keep a driver's globals and decoded broadcasts. */
  private readonly hosts = new Map<Driver, Set<Peer>>()
  private readonly clock: Clock
  private readonly dispatchSoon: () => void
  private readonly dispatchLater: () => void

  constructor(
    { clock, random }: Environment,
    private readonly store: BlobStore,
    private readonly tracker: Tracker,
    log: (line: string) => void,
  ) {
    this.clock = clock
    this.incomingResults = new IncomingResults(store)
    this.dispatchSoon = coalesce(clock, () => this.dispatch())
    this.dispatchLater = coalesce(clock, () => this.dispatch(), TICK_MS)
    const output: SchedulerOutput = {
      introduce: (stage, worker) => this.introduce(stage, worker),
      run: ({ id, number, task, worker }) => {
        const { stage, partition, input } = task
        worker.peer.send({ type: 'run', attempt: id, stage: stage.id, partition, number, input })
      },
      cancel: (attempt) => {
        attempt.worker.peer.send({ type: 'cancel', attempt: attempt.id })
        this.incomingResults.abandon(attempt)
      },
      commit: (attempt, result) => this.commit(attempt.task, result),
      retire: (task) => this.releaseInput(task),
      fail: (attempt, failure) => this.failStage(attempt, failure),
      setAside: ({ peer }) =>
        log(`Peer ${peer.name} fails tasks that others finish. It gets none for ${SET_ASIDE_MS / 1000} s.`),
    }
    this.scheduler = new Scheduler(output, Math.floor(random() * 2 ** 31))
  }

  addPeer(peer: Peer): void {
    this.scheduler.workers.add(peer)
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
    for (const stage of this.scheduler.shares.get(driver)?.stages ?? []) this.closeStage(stage, true)
    for (const peer of this.hostsOf(driver)) peer.send({ type: 'forget-driver', driver: driver.id })
    this.hosts.delete(driver)
  }

  openStage(driver: Driver, number: number, spec: StageSpec): Stage {
    const stage = this.scheduler.openStage(driver, number, spec)
    this.outgoingResults.set(stage, new Map())
    for (const id of sharedBlobsOf(spec)) this.tracker.share(id, stage, driver.downloads)
    return stage
  }

  /** A stage that has failed ignores what its driver sent before it knew. */
  addTask(stage: Stage, partition: number, input: Payload | undefined): void {
    const results = this.outgoingResults.get(stage)
    if (!results) return
    if (stage.tasks.has(partition) || results.has(partition)) throw violation('It added one task twice.')
    if (stage.tasks.size + results.size >= MAX_OPEN_TASKS) throw violation(`It opened over ${MAX_OPEN_TASKS} tasks.`)
    const task = this.scheduler.addTask(stage, partition, input)
    const id = blobIdOf(input)
    if (id !== undefined) {
      this.store.hold(id, task, stage.share.driver.downloads)
      this.store.want(id)
    }
    this.dispatchSoon()
  }

  resultTaken(stage: Stage, partition: number): void {
    const result = this.outgoingResults.get(stage)?.get(partition)
    this.outgoingResults.get(stage)?.delete(partition)
    if (result) this.store.release(result.id, result)
  }

  /** With `keepBlobs`, peers may keep what the stage shared, for a driver that comes back. */
  closeStage(stage: Stage, keepBlobs = false): void {
    const results = this.outgoingResults.get(stage)
    if (!results) return
    this.scheduler.closeStage(stage)
    for (const { peer } of stage.workers) peer.send({ type: 'close-stage', stage: stage.id })
    for (const id of sharedBlobsOf(stage.spec)) this.tracker.release(id, stage, keepBlobs)
    for (const result of results.values()) this.store.release(result.id, result)
    this.outgoingResults.delete(stage)
  }

  /** A peer can speak only of attempts that it was given and has not ended. */
  attemptOf(peer: Peer, id: number): Attempt | undefined {
    return this.scheduler.workers.byPeer.get(peer)?.attempts.get(id)
  }

  ended(attempt: Attempt, outcome: Outcome): void {
    const { scheduler } = this
    scheduler.freeSlot(attempt)
    this.dispatchSoon()
    if (outcome.kind === 'cancelled') scheduler.lose(attempt)
    else if (outcome.kind === 'failure') scheduler.fail(attempt, outcome.failure, this.clock.now())
    else {
      const succeed = (): void => scheduler.succeed(attempt, outcome.result, this.clock.now())
      const id = blobIdOf(outcome.result)
      if (id === undefined) succeed()
      else if (attempt.task.live.has(attempt)) this.incomingResults.pull(attempt, id, succeed)
      else attempt.worker.peer.send({ type: 'drop-result', attempt: attempt.id })
    }
  }

  private dispatch(): void {
    this.scheduler.dispatch(this.clock.now())
    if (this.scheduler.shares.size > 0) this.dispatchLater()
  }

  private introduce({ id, share, spec }: Stage, { peer }: Worker): void {
    getOrCreate(this.hosts, share.driver, () => new Set<Peer>()).add(peer)
    for (const blob of sharedBlobsOf(spec)) this.tracker.deliver(blob, peer)
    const { code, broadcasts, timeLimitMs } = spec
    peer.send({ type: 'open-stage', stage: id, driver: share.driver.id, code, broadcasts, timeLimitMs })
  }

  private commit({ stage, partition }: Task, result: Payload): void {
    const id = blobIdOf(result)
    if (id !== undefined) {
      const owner = { id }
      this.store.hold(id, owner)
      this.outgoingResults.get(stage)?.set(partition, owner)
    }
    stage.share.driver.send({ type: 'committed', stage: stage.number, partition, result })
  }

  private releaseInput(task: Task): void {
    const id = blobIdOf(task.input)
    if (id !== undefined) this.store.release(id, task)
  }

  private failStage({ task, worker }: Attempt, failure: Failure): void {
    const { stage, partition } = task
    const report = { partition, peer: worker.peer.name, attempts: task.failures.length, failure }
    stage.share.driver.send({ type: 'stage-failed', stage: stage.number, ...report })
    this.closeStage(stage)
  }
}
