import { firstOf, getOrCreate } from '../../base/collections.js'
import type { Random } from '../../base/random.js'
import type { StageSpec } from '../../protocol/messages/driver.js'
import type { Failure, TaskData } from '../../protocol/messages/fields.js'
import type { Success } from '../../protocol/messages/peer.js'
import type { Fate } from '../../protocol/status.js'
import type { Driver, Peer } from '../members.js'
import { Ledger } from './ledger.js'
import { type Attempt, type DriverQueue, newStage, newTask, type PeerLoad, type Stage, type Task } from './model.js'
import { PeerLoads } from './peer-loads.js'
import { deservesTaskAhead, homeWaitMs, recallAfterMs, waitingTask } from './placement.js'
import { deservesCopy, recordPace } from './stragglers.js'
import { everyoneHasVoted, isHopeless, judgeVotes, mayVote, needsVoters, quorumFor } from './voting.js'

/** The scheduler's commands. It does no I/O and reads no clock. */
export interface SchedulerOutput {
  /** Asked before each attempt. If not, the task is dropped, and the receiver must tell its driver. */
  hasInputs(task: Task): boolean
  /** A peer is about to get its first attempt of a stage. */
  introduce(stage: Stage, load: PeerLoad): void
  run(attempt: Attempt): void
  cancel(attempt: Attempt): void
  recall(attempt: Attempt): void
  ended(attempt: Attempt, fate: Fate): void
  commit(attempt: Attempt, success: Success): void
  /** The task is committed or dropped, or its stage is closed. */
  retire(task: Task): void
  /** The receiver must close the stage. */
  fail(attempt: Attempt, failure: Failure): void
  setAside(load: PeerLoad): void
  ban(load: PeerLoad, task: Task): void
  /** Every peer has given its answer, and they do not settle the task. */
  lacksVoters(task: Task): void
}

/** Departures are no fault of a task, but one that outlives every peer would otherwise be tried for ever. */
const MAX_LOSSES = 100

/** Hands tasks to loads, and decides what follows when an attempt ends. */
export class Scheduler {
  readonly ledger = new Ledger()
  readonly loads = new PeerLoads()
  /** Drivers with open stages, the one that was served last at the end. */
  readonly queues = new Map<Driver, DriverQueue>()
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
    const load = this.loads.byPeer.get(peer) as PeerLoad
    this.loads.remove(load)
    for (const stage of this.stages()) {
      for (const table of [stage.introduced, stage.proven, stage.freshByHome]) table.delete(load)
    }
    for (const attempt of load.attempts.values()) this.lose(attempt)
  }

  openStage(driver: Driver, number: number, spec: StageSpec): Stage {
    const queue = getOrCreate(this.queues, driver, (): DriverQueue => ({ driver, stages: new Set(), running: 0 }))
    const stage = newStage(++this.lastStageId, number, queue, spec)
    queue.stages.add(stage)
    return stage
  }

  /** `home` is the peer that holds most of its input. */
  addTask(stage: Stage, partition: number, data: TaskData, home?: { peer: Peer; bytes: number; nowMs: number }): Task {
    const task = newTask(stage, partition, data)
    const load = home && this.loads.byPeer.get(home.peer)
    if (load) {
      task.home = { load, untilMs: home.nowMs + homeWaitMs(home.bytes) }
      getOrCreate(stage.freshByHome, load, () => new Set<Task>()).add(task)
    }
    stage.tasks.set(partition, task)
    stage.fresh.add(task)
    return task
  }

  closeStage(stage: Stage): void {
    stage.queue.stages.delete(stage)
    if (stage.queue.stages.size === 0) this.queues.delete(stage.queue.driver)
    for (const task of stage.tasks.values()) this.retire(task)
  }

  start(attempt: Attempt, nowMs: number): void {
    const { load, task } = attempt
    attempt.startedAtMs = nowMs
    // A peer's first attempts of a stage wait for its broadcasts, which says nothing of later ones.
    if (!attempt.isSentAhead && task.stage.proven.has(load)) {
      const tripMs = nowMs - attempt.sentAtMs
      load.tripMs = ((load.tripMs ?? tripMs) + tripMs) / 2
    }
  }

  /** The peer is done with an attempt. A success is reported apart, as its result may still be on its way. */
  freeSlot(attempt: Attempt): void {
    attempt.load.attempts.delete(attempt.id)
    this.loads.update(attempt.load)
  }

  /** Returns whether a result with this digest has the agreement that it needs. If not, its attempt is over. */
  vote(attempt: Attempt, digest: string, nowMs: number): boolean {
    const { task, load } = attempt
    const quorum = quorumFor(task, load, this.random)
    if (1 + task.votes.filter((vote) => vote.digest === digest).length >= quorum) {
      attempt.digest = digest
      return true
    }
    this.end(attempt, 'checked')
    this.learnFrom(attempt, nowMs)
    task.votes.push({ load, digest })
    if (isHopeless(task, quorum, this.loads.usable)) {
      const summary = `It is not deterministic: ${task.votes.length} peers ran it, and no ${quorum} of them agree. With verify, a task must not depend on Math.random(), the clock or its peer.`
      this.output.fail(attempt, { kind: 'disagreement', summary })
    } else this.requeue(task)
    return false
  }

  succeed(attempt: Attempt, success: Success, nowMs: number): void {
    const { task, load, digest } = attempt
    if (!task.stage.queue.stages.has(task.stage) || !this.ledger.commit(attempt)) return
    this.end(attempt, 'committed')
    this.learnFrom(attempt, nowMs)
    const { wrong = [], different = [] } = digest ? judgeVotes([...task.votes, { load, digest }], digest) : {}
    for (const liar of wrong) this.output.ban(liar, task)
    const suspects = [...task.failures.map((failure) => failure.load), ...different]
    for (const culprit of this.loads.judge(load, suspects, nowMs)) this.output.setAside(culprit)
    this.output.commit(attempt, success)
    this.retire(task)
  }

  fail(attempt: Attempt, failure: Failure, nowMs: number): void {
    if (!this.end(attempt, 'failed')) return
    const { task, load } = attempt
    task.stage.retried++
    task.stage.lastFailure = failure
    task.failures.push({ load, atMs: nowMs })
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

  /** A peer has given back an attempt that never started. */
  takeBack(attempt: Attempt): void {
    if (!this.end(attempt)) return
    if (attempt.number === attempt.task.attemptsMade - 1) attempt.task.attemptsMade--
    this.requeue(attempt.task)
  }

  /** Hands out the tasks that wait. Call it after any event. */
  dispatch(nowMs: number): void {
    const { loads } = this
    for (const load of loads.withFreeSlots()) {
      if (!this.hasWaitingTasks()) return
      const task = this.choose((stage) => waitingTask(stage, load, loads, nowMs))
      if (task) this.launch(task, load, nowMs)
    }
    for (const load of loads.busy) {
      if (!this.hasWaitingTasks()) return
      loads.busy.delete(load)
      const task = this.choose((stage) => waitingTask(stage, load, loads, nowMs))
      if (task && deservesTaskAhead(task, load)) this.launch(task, load, nowMs)
    }
  }

  /** Finds work for idle slots among the tasks that others have. It walks those, so call it only now and then. */
  rebalance(nowMs: number): void {
    this.loads.reinstateUntil(nowMs)
    this.dispatch(nowMs)
    if (!firstOf(this.loads.withFreeSlots())) return
    for (const stage of this.stages()) {
      this.recallLate(stage, nowMs)
      const task = firstOf(stage.retries)
      if (task && task.votes.length > 0 && everyoneHasVoted(task, this.loads.usable)) this.output.lacksVoters(task)
    }
    for (const load of this.loads.withFreeSlots()) {
      const task = this.choose((stage) => this.taskToCopy(stage, load, nowMs))
      if (task) this.launch(task, load, nowMs)
      // A peer with nothing to do was refused for no reason of its own, so the next would be too.
      else if (load.attempts.size === 0) break
    }
  }

  private *stages(): Generator<Stage> {
    for (const queue of this.queues.values()) yield* queue.stages
  }

  private hasWaitingTasks(): boolean {
    for (const queue of this.queues.values()) {
      for (const stage of queue.stages) {
        if (stage.fresh.size + stage.retries.size > 0) return true
      }
    }
    return false
  }

  /** The driver with the fewest attempts running goes first. */
  private choose(offer: (stage: Stage) => Task | undefined): Task | undefined {
    let chosen: Task | undefined
    for (const queue of this.queues.values()) {
      if (chosen && queue.running >= chosen.stage.queue.running) continue
      for (const stage of queue.stages) {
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
        if (nowMs - attempt.sentAtMs < recallAfterMs(attempt.load)) continue
        attempt.isRecalled = true
        // It gets nothing ahead until it has finished another task.
        stage.proven.delete(attempt.load)
        this.output.recall(attempt)
      }
    }
  }

  private taskToCopy(stage: Stage, load: PeerLoad, nowMs: number): Task | undefined {
    for (const task of stage.running) {
      const isWanted = needsVoters(task) || (stage.spec.speculation && deservesCopy(task, load, nowMs))
      if (!isWanted || [...task.live].some((attempt) => attempt.load === load)) continue
      if (mayVote(task, load, this.loads.peersByInvite)) return task
    }
    return undefined
  }

  private launch(task: Task, load: PeerLoad, nowMs: number): void {
    const { stage } = task
    const { queue } = stage
    if (!this.output.hasInputs(task)) {
      this.retire(task)
      this.loads.update(load)
      return
    }
    const attempt: Attempt = {
      id: ++this.lastAttemptId,
      task,
      load,
      number: task.attemptsMade++,
      sentAtMs: nowMs,
      isSentAhead: load.attempts.size >= load.peer.slots,
      isRecalled: false,
      startedAtMs: undefined,
      consoleLength: 0,
      digest: undefined,
    }
    dequeue(task)
    stage.running.add(task)
    task.live.add(attempt)
    load.attempts.set(attempt.id, attempt)
    this.loads.update(load)
    queue.running++
    this.queues.delete(queue.driver)
    this.queues.set(queue.driver, queue)
    queue.stages.delete(stage)
    queue.stages.add(stage)
    if (!stage.introduced.has(load)) {
      stage.introduced.add(load)
      this.output.introduce(stage, load)
    }
    this.output.run(attempt)
  }

  private learnFrom(success: Attempt, nowMs: number): void {
    recordPace(success, nowMs)
    if (this.loads.byPeer.has(success.load.peer)) success.task.stage.proven.add(success.load)
  }

  /** Returns whether the attempt was live. */
  private end(attempt: Attempt, fate?: Fate): boolean {
    if (!attempt.task.live.delete(attempt)) return false
    attempt.task.stage.queue.running--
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
  if (home) stage.freshByHome.get(home.load)?.delete(task)
}
