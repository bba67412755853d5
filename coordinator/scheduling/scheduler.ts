import { getOrCreate } from '../../protocol/collections.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, Payload } from '../../protocol/messages/fields.js'
import type { Driver, Peer } from '../members.js'
import { Ledger } from './ledger.js'
import type { Attempt, Share, Stage, Task, Worker } from './model.js'
import { suitsRetry } from './retries.js'
import { deservesCopy, recordPace } from './stragglers.js'
import { Workers } from './workers.js'

/** The scheduler's commands. It does no I/O and reads no clock. */
export interface SchedulerOutput {
  /** A worker is about to get its first attempt of a stage. */
  introduce(stage: Stage, worker: Worker): void
  run(attempt: Attempt): void
  cancel(attempt: Attempt): void
  commit(attempt: Attempt, result: Payload): void
  /** The task is committed, or its stage is closed. */
  retire(task: Task): void
  /** The receiver must close the stage. */
  fail(attempt: Attempt, failure: Failure): void
  setAside(worker: Worker): void
}

/** Departures are no fault of a task, but one that outlives every peer would otherwise be tried for ever. */
const MAX_LOSSES = 100

/** Hands tasks to free slots, and decides what follows when an attempt ends. */
export class Scheduler {
  readonly ledger = new Ledger()
  readonly workers = new Workers()
  /** Drivers with open stages, the one that was served last at the end. */
  readonly shares = new Map<Driver, Share>()
  private lastStageId = 0

  /** Attempt ids go on from `lastAttemptId`. A random one keeps a report meant for an earlier coordinator from fitting. */
  constructor(
    private readonly output: SchedulerOutput,
    private lastAttemptId: number,
  ) {}

  removePeer(peer: Peer): void {
    const worker = this.workers.byPeer.get(peer) as Worker
    this.workers.remove(worker)
    for (const share of this.shares.values()) {
      for (const stage of share.stages) {
        stage.workers.delete(worker)
        stage.proven.delete(worker)
      }
    }
    for (const attempt of worker.attempts.values()) this.lose(attempt)
  }

  openStage(driver: Driver, number: number, spec: StageSpec): Stage {
    const share = getOrCreate(this.shares, driver, (): Share => ({ driver, stages: new Set(), running: 0 }))
    const stage: Stage = {
      id: ++this.lastStageId,
      number,
      share,
      spec,
      tasks: new Map(),
      fresh: new Set(),
      retries: new Set(),
      running: new Set(),
      workers: new Set(),
      proven: new Set(),
      pace: { durationsMs: [], medianMs: undefined, longestWaitMs: 0 },
      committed: 0,
    }
    share.stages.add(stage)
    return stage
  }

  addTask(stage: Stage, partition: number, input: Payload | undefined): Task {
    const task: Task = {
      stage,
      partition,
      input,
      live: new Set(),
      attemptsMade: 0,
      failures: [],
      losses: 0,
      committedBy: undefined,
    }
    stage.tasks.set(partition, task)
    stage.fresh.add(task)
    return task
  }

  closeStage(stage: Stage): void {
    stage.share.stages.delete(stage)
    if (stage.share.stages.size === 0) this.shares.delete(stage.share.driver)
    for (const task of stage.tasks.values()) this.retire(task)
  }

  /** The peer is done with an attempt. A success is reported apart, as its result may still be on its way. */
  freeSlot(attempt: Attempt): void {
    attempt.worker.attempts.delete(attempt.id)
    this.workers.update(attempt.worker)
  }

  succeed(attempt: Attempt, result: Payload, nowMs: number): void {
    const { task, worker } = attempt
    if (!task.stage.share.stages.has(task.stage) || !this.ledger.commit(attempt)) return
    this.end(attempt)
    recordPace(attempt, nowMs)
    if (this.workers.byPeer.has(worker.peer)) task.stage.proven.add(worker)
    for (const culprit of this.workers.judge(attempt, nowMs)) this.output.setAside(culprit)
    this.output.commit(attempt, result)
    this.retire(task)
  }

  fail(attempt: Attempt, failure: Failure, nowMs: number): void {
    if (!this.end(attempt)) return
    const { task, worker } = attempt
    this.ledger.tally.failed++
    task.failures.push({ worker, failure, atMs: nowMs })
    if (task.failures.length >= task.stage.spec.maxFailures) this.output.fail(attempt, failure)
    else this.requeue(task)
  }

  /** An attempt ended through no fault of its task. */
  lose(attempt: Attempt): void {
    if (!this.end(attempt)) return
    const { task } = attempt
    this.ledger.tally.lost++
    if (attempt.startedAtMs === undefined || ++task.losses < MAX_LOSSES) this.requeue(task)
    else {
      const summary = `${MAX_LOSSES} peers left while they ran it. It takes longer than peers stay, or it brings them down: use more partitions.`
      this.output.fail(attempt, { kind: 'crash', summary })
    }
  }

  /** Fills free slots. Call it after any event, and now and then while a stage is open. */
  dispatch(nowMs: number): void {
    this.workers.reinstateUntil(nowMs)
    for (const worker of this.workers.withFreeSlots()) {
      if (!this.hasWaitingTasks()) break
      const task = this.choose((stage) => this.waitingTask(stage, worker, nowMs))
      if (task) this.launch(task, worker, nowMs)
    }
    for (const worker of this.workers.withFreeSlots()) {
      const task = this.choose((stage) => this.straggler(stage, worker, nowMs))
      if (task) this.launch(task, worker, nowMs)
      // A worker with nothing to do was refused for no reason of its own, so the next would be too.
      else if (worker.attempts.size === 0) break
    }
  }

  private hasWaitingTasks(): boolean {
    for (const share of this.shares.values()) {
      for (const stage of share.stages) {
        if (stage.fresh.size + stage.retries.size > 0) return true
      }
    }
    return false
  }

  /** The driver with the fewest attempts running goes first. */
  private choose(offer: (stage: Stage) => Task | undefined): Task | undefined {
    let chosen: Task | undefined
    for (const share of this.shares.values()) {
      if (chosen && share.running >= chosen.stage.share.running) continue
      for (const stage of share.stages) {
        const task = offer(stage)
        chosen = task ?? chosen
        if (task) break
      }
    }
    return chosen
  }

  private waitingTask(stage: Stage, worker: Worker, nowMs: number): Task | undefined {
    for (const task of stage.retries) {
      if (suitsRetry(task, worker, this.workers.usable, nowMs)) return task
    }
    return stage.fresh.values().next().value
  }

  private straggler(stage: Stage, worker: Worker, nowMs: number): Task | undefined {
    if (!stage.spec.speculation) return undefined
    for (const task of stage.running) {
      if (deservesCopy(task, worker, nowMs)) return task
    }
    return undefined
  }

  private launch(task: Task, worker: Worker, nowMs: number): void {
    const { stage } = task
    const { share } = stage
    const id = ++this.lastAttemptId
    const attempt: Attempt = { id, task, worker, number: task.attemptsMade++, sentAtMs: nowMs, startedAtMs: undefined }
    stage.fresh.delete(task)
    stage.retries.delete(task)
    stage.running.add(task)
    task.live.add(attempt)
    worker.attempts.set(id, attempt)
    this.workers.update(worker)
    share.running++
    this.shares.delete(share.driver)
    this.shares.set(share.driver, share)
    share.stages.delete(stage)
    share.stages.add(stage)
    if (!stage.workers.has(worker)) {
      stage.workers.add(worker)
      this.output.introduce(stage, worker)
    }
    this.output.run(attempt)
  }

  /** Returns whether the attempt was live. */
  private end(attempt: Attempt): boolean {
    if (!attempt.task.live.delete(attempt)) return false
    attempt.task.stage.share.running--
    return true
  }

  private requeue(task: Task): void {
    if (task.live.size > 0) return
    task.stage.running.delete(task)
    task.stage.retries.add(task)
  }

  private retire(task: Task): void {
    const { stage } = task
    for (const attempt of task.live) {
      this.end(attempt)
      this.ledger.tally.discarded++
      this.output.cancel(attempt)
    }
    stage.tasks.delete(task.partition)
    for (const set of [stage.fresh, stage.retries, stage.running]) set.delete(task)
    this.output.retire(task)
  }
}
