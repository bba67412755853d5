import { firstOf, getOrCreate } from '../../base/collections.js'
import type { Random } from '../../base/random.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, TaskData } from '../../protocol/messages/fields.js'
import type { Success } from '../../protocol/messages/peer.js'
import type { Fate } from '../../protocol/status.js'
import type { Driver, Peer } from '../members.js'
import { Ledger } from './ledger.js'
import { type Attempt, newStage, newTask, type Share, type Stage, type Task, type Worker } from './model.js'
import { Workers } from './peer-loads.js'
import { deservesTaskAhead, homeWaitMs, recallAfterMs, waitingTask } from './placement.js'
import { deservesCopy, recordPace } from './stragglers.js'
import { everyoneHasVoted, isHopeless, judgeVotes, mayVote, needsVoters, quorumFor } from './voting.js'

/** The scheduler's commands. It does no I/O and reads no clock. */
export interface SchedulerOutput {
  /** Asked before each attempt. If not, the task is dropped, and the receiver must tell its driver. */
  hasInputs(task: Task): boolean
  /** A worker is about to get its first attempt of a stage. */
  introduce(stage: Stage, worker: Worker): void
  run(attempt: Attempt): void
  cancel(attempt: Attempt): void
  recall(attempt: Attempt): void
  ended(attempt: Attempt, fate: Fate): void
  commit(attempt: Attempt, success: Success): void
  /** The task is committed or dropped, or its stage is closed. */
  retire(task: Task): void
  /** The receiver must close the stage. */
  fail(attempt: Attempt, failure: Failure): void
  setAside(worker: Worker): void
  ban(worker: Worker, task: Task): void
  /** Every peer has given its answer, and they do not settle the task. */
  lacksVoters(task: Task): void
}

/** Departures are no fault of a task, but one that outlives every peer would otherwise be tried for ever. */
const MAX_LOSSES = 100

/** Hands tasks to workers, and decides what follows when an attempt ends. */
export class Scheduler {
  readonly ledger = new Ledger()
  readonly workers = new Workers()
  /** Drivers with open stages, the one that was served last at the end. */
  readonly shares = new Map<Driver, Share>()
  private lastStageId = 0
  private lastAttemptId: number

  constructor(
    private readonly output: SchedulerOutput,
    private readonly random: Random,
  ) {
    // A report that was meant for an earlier coordinator must fit no attempt of this one.
    this.lastAttemptId = Math.floor(random() * 2 ** 30)
  }

  removePeer(peer: Peer): void {
    const worker = this.workers.byPeer.get(peer) as Worker
    this.workers.remove(worker)
    for (const stage of this.stages()) {
      for (const table of [stage.workers, stage.proven, stage.freshByHome]) table.delete(worker)
    }
    for (const attempt of worker.attempts.values()) this.lose(attempt)
  }

  openStage(driver: Driver, number: number, spec: StageSpec): Stage {
    const share = getOrCreate(this.shares, driver, (): Share => ({ driver, stages: new Set(), running: 0 }))
    const stage = newStage(++this.lastStageId, number, share, spec)
    share.stages.add(stage)
    return stage
  }

  /** `home` is the peer that holds most of its input. */
  addTask(stage: Stage, partition: number, data: TaskData, home?: { peer: Peer; bytes: number; nowMs: number }): Task {
    const task = newTask(stage, partition, data)
    const worker = home && this.workers.byPeer.get(home.peer)
    if (worker) {
      task.home = { worker, untilMs: home.nowMs + homeWaitMs(home.bytes) }
      getOrCreate(stage.freshByHome, worker, () => new Set<Task>()).add(task)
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

  start(attempt: Attempt, nowMs: number): void {
    const { worker, task } = attempt
    attempt.startedAtMs = nowMs
    // A worker's first attempts of a stage wait for its broadcasts, which says nothing of later ones.
    if (!attempt.isSentAhead && task.stage.proven.has(worker)) {
      const tripMs = nowMs - attempt.sentAtMs
      worker.tripMs = ((worker.tripMs ?? tripMs) + tripMs) / 2
    }
  }

  /** The peer is done with an attempt. A success is reported apart, as its result may still be on its way. */
  freeSlot(attempt: Attempt): void {
    attempt.worker.attempts.delete(attempt.id)
    this.workers.update(attempt.worker)
  }

  /** Returns whether a result with this digest has the agreement that it needs. If not, its attempt is over. */
  vote(attempt: Attempt, digest: string, nowMs: number): boolean {
    const { task, worker } = attempt
    const quorum = quorumFor(task, worker, this.random)
    if (1 + task.votes.filter((vote) => vote.digest === digest).length >= quorum) {
      attempt.digest = digest
      return true
    }
    this.end(attempt, 'checked')
    this.learnFrom(attempt, nowMs)
    task.votes.push({ worker, digest })
    if (isHopeless(task, quorum, this.workers.usable)) {
      const summary = `It is not deterministic: ${task.votes.length} peers ran it, and no ${quorum} of them agree. With verify, a task must not depend on Math.random(), the clock or its peer.`
      this.output.fail(attempt, { kind: 'disagreement', summary })
    } else this.requeue(task)
    return false
  }

  succeed(attempt: Attempt, success: Success, nowMs: number): void {
    const { task, worker, digest } = attempt
    if (!task.stage.share.stages.has(task.stage) || !this.ledger.commit(attempt)) return
    this.end(attempt, 'committed')
    this.learnFrom(attempt, nowMs)
    const { wrong = [], different = [] } = digest ? judgeVotes([...task.votes, { worker, digest }], digest) : {}
    for (const liar of wrong) this.output.ban(liar, task)
    const suspects = [...task.failures.map((failure) => failure.worker), ...different]
    for (const culprit of this.workers.judge(worker, suspects, nowMs)) this.output.setAside(culprit)
    this.output.commit(attempt, success)
    this.retire(task)
  }

  fail(attempt: Attempt, failure: Failure, nowMs: number): void {
    if (!this.end(attempt, 'failed')) return
    const { task, worker } = attempt
    task.stage.retried++
    task.stage.lastFailure = failure
    task.failures.push({ worker, atMs: nowMs })
    if (task.failures.length >= task.stage.spec.maxFailures) this.output.fail(attempt, failure)
    else this.requeue(task)
  }

  /** An attempt ended through no fault of its task. */
  lose(attempt: Attempt): void {
    if (!this.end(attempt, 'lost')) return
    const { task } = attempt
    task.stage.retried++
    if (attempt.startedAtMs === undefined || ++task.losses < MAX_LOSSES) this.requeue(task)
    else {
      const summary = `${MAX_LOSSES} peers left while they ran it. It takes longer than peers stay, or it brings them down: use more partitions.`
      this.output.fail(attempt, { kind: 'crash', summary })
    }
  }

  /** A worker has given back an attempt that never started. */
  takeBack(attempt: Attempt): void {
    if (!this.end(attempt)) return
    if (attempt.number === attempt.task.attemptsMade - 1) attempt.task.attemptsMade--
    this.requeue(attempt.task)
  }

  /** Hands out the tasks that wait. Call it after any event. */
  dispatch(nowMs: number): void {
    const { workers } = this
    for (const worker of workers.withFreeSlots()) {
      if (!this.hasWaitingTasks()) return
      const task = this.choose((stage) => waitingTask(stage, worker, workers, nowMs))
      if (task) this.launch(task, worker, nowMs)
    }
    for (const worker of workers.busy) {
      if (!this.hasWaitingTasks()) return
      workers.busy.delete(worker)
      const task = this.choose((stage) => waitingTask(stage, worker, workers, nowMs))
      if (task && deservesTaskAhead(task, worker)) this.launch(task, worker, nowMs)
    }
  }

  /** Finds work for idle slots among the tasks that others have. It walks those, so call it only now and then. */
  rebalance(nowMs: number): void {
    this.workers.reinstateUntil(nowMs)
    this.dispatch(nowMs)
    if (!firstOf(this.workers.withFreeSlots())) return
    for (const stage of this.stages()) {
      this.recallLate(stage, nowMs)
      const task = firstOf(stage.retries)
      if (task && task.votes.length > 0 && everyoneHasVoted(task, this.workers.usable)) this.output.lacksVoters(task)
    }
    for (const worker of this.workers.withFreeSlots()) {
      const task = this.choose((stage) => this.taskToCopy(stage, worker, nowMs))
      if (task) this.launch(task, worker, nowMs)
      // A worker with nothing to do was refused for no reason of its own, so the next would be too.
      else if (worker.attempts.size === 0) break
    }
  }

  private *stages(): Generator<Stage> {
    for (const share of this.shares.values()) yield* share.stages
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

  private recallLate(stage: Stage, nowMs: number): void {
    for (const task of stage.running) {
      for (const attempt of task.live) {
        if (!attempt.isSentAhead || attempt.isRecalled || attempt.startedAtMs !== undefined) continue
        if (nowMs - attempt.sentAtMs < recallAfterMs(attempt.worker)) continue
        attempt.isRecalled = true
        // It gets nothing ahead until it has finished another task.
        stage.proven.delete(attempt.worker)
        this.output.recall(attempt)
      }
    }
  }

  private taskToCopy(stage: Stage, worker: Worker, nowMs: number): Task | undefined {
    for (const task of stage.running) {
      const isWanted = needsVoters(task) || (stage.spec.speculation && deservesCopy(task, worker, nowMs))
      if (!isWanted || [...task.live].some((attempt) => attempt.worker === worker)) continue
      if (mayVote(task, worker, this.workers.peersByInvite)) return task
    }
    return undefined
  }

  private launch(task: Task, worker: Worker, nowMs: number): void {
    const { stage } = task
    const { share } = stage
    if (!this.output.hasInputs(task)) {
      this.retire(task)
      this.workers.update(worker)
      return
    }
    const attempt: Attempt = {
      id: ++this.lastAttemptId,
      task,
      worker,
      number: task.attemptsMade++,
      sentAtMs: nowMs,
      isSentAhead: worker.attempts.size >= worker.peer.slots,
      isRecalled: false,
      startedAtMs: undefined,
      consoleLength: 0,
      digest: undefined,
    }
    dequeue(task)
    stage.running.add(task)
    task.live.add(attempt)
    worker.attempts.set(attempt.id, attempt)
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

  private learnFrom(success: Attempt, nowMs: number): void {
    recordPace(success, nowMs)
    if (this.workers.byPeer.has(success.worker.peer)) success.task.stage.proven.add(success.worker)
  }

  /** Returns whether the attempt was live. */
  private end(attempt: Attempt, fate?: Fate): boolean {
    if (!attempt.task.live.delete(attempt)) return false
    attempt.task.stage.share.running--
    if (fate) {
      this.ledger.tally[fate]++
      this.output.ended(attempt, fate)
    }
    return true
  }

  private requeue(task: Task): void {
    if (task.live.size > 0) return
    task.stage.running.delete(task)
    task.stage.retries.add(task)
  }

  private retire(task: Task): void {
    for (const attempt of task.live) {
      this.end(attempt, 'discarded')
      this.output.cancel(attempt)
    }
    task.stage.tasks.delete(task.partition)
    task.stage.running.delete(task)
    dequeue(task)
    this.output.retire(task)
  }
}

function dequeue(task: Task): void {
  const { stage, home } = task
  stage.fresh.delete(task)
  stage.retries.delete(task)
  if (home) stage.freshByHome.get(home.worker)?.delete(task)
}
