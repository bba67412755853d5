import { firstOf, getOrCreate } from '../../base/collections.js'
import type { Random } from '../../base/random.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { Failure } from '../../protocol/messages/fields.js'
import type { Fate } from '../../protocol/status.js'
import type { Peer } from '../members.js'
import type { Command } from './commands.js'
import { DriverQueues } from './driver-queues.js'
import { graceFor, recordLoading } from './loading.js'
import { type Attempt, type Claim, newAttempt, type PeerLoad, type Stage, type Task } from './model.js'
import { PeerLoads } from './peer-loads.js'
import {
  deservesTaskAhead,
  homeOf,
  type InputSpread,
  noteLeaf,
  recallAfterMs,
  sparesLeaves,
  taskToCopy,
  waitingTask,
} from './placement.js'
import { blamesItems } from './retries.js'
import { recordPace } from './stragglers.js'
import { everyoneHasVoted, isHopeless, judgeVotes, quorumFor } from './voting.js'
import { recordWarmth, warmerPeer } from './warmth.js'

/** Departures are no fault of a task, but a task that outlives every peer would otherwise be tried for ever. */
const MAX_LOSSES = 100

/**
 * Hands tasks to peers, and decides what follows when an attempt ends. The dispatcher gives it one event at a time,
 * and gets commands back. The scheduler does no I/O, reads no clock, and calls nothing that has an effect.
 */
export class Scheduler {
  readonly loads = new PeerLoads()
  readonly queues = new DriverQueues()
  /** The commands decided during the present event. */
  private readonly commands: Command[] = []
  private lastAttemptId: number

  /** `lostInputsOf` only looks up which of a task's inputs nobody holds. */
  constructor(
    private readonly lostInputsOf: (task: Task) => BlobId[],
    private readonly random: Random,
  ) {
    // A report that was meant for an earlier coordinator must fit no attempt of this one.
    this.lastAttemptId = Math.floor(random() * 2 ** 30)
  }

  removePeer(peer: Peer): Command[] {
    const load = this.loads.byPeer.get(peer) as PeerLoad
    this.loads.remove(load)
    for (const stage of this.queues.stages()) {
      for (const table of [stage.introduced, stage.proven, stage.freshByHome]) table.delete(load)
    }
    for (const attempt of [...load.attempts.values(), ...load.delivering.keys()]) this.lose(attempt)
    return this.takeCommands()
  }

  addTask(task: Task, input: InputSpread | undefined, nowMs: number): void {
    const { stage } = task
    task.home = input && homeOf(stage, input, this.loads, nowMs)
    for (const load of task.home?.loads ?? []) getOrCreate(stage.freshByHome, load, () => new Set<Task>()).add(task)
    if (!task.home) stage.runs?.add(task)
    stage.tasks.set(task.partition, task)
    stage.fresh.add(task)
  }

  closeStage(stage: Stage): Command[] {
    this.queues.close(stage)
    for (const task of stage.tasks.values()) this.retire(task)
    return this.takeCommands()
  }

  started(attempt: Attempt, nowMs: number): void {
    const { load, task } = attempt
    attempt.startedAtMs = nowMs
    attempt.loadingSinceMs = undefined
    attempt.loadingMs = 0
    // A peer's first attempts of a stage wait for the broadcasts, which says nothing of later attempts.
    if (!attempt.isSentAhead && task.stage.proven.has(load)) {
      const tripMs = nowMs - attempt.sentAtMs
      load.tripMs = ((load.tripMs ?? tripMs) + tripMs) / 2
    }
  }

  loading(attempt: Attempt, isLoading: boolean, nowMs: number): void {
    if (isLoading) attempt.loadingSinceMs ??= nowMs
    else {
      recordLoading(attempt, nowMs)
      recordWarmth(attempt)
    }
  }

  succeeded(attempt: Attempt, claim: Claim, nowMs: number): Command[] {
    const { success, digest, missingBlobs } = claim
    attempt.load.roomBytes = claim.roomBytes
    this.freeSlot(attempt)
    if (!this.isLive(attempt) || (digest !== undefined && !this.winsVote(attempt, digest, nowMs))) {
      this.commands.push({ type: 'drop-result', attempt, success })
    } else if (missingBlobs.length > 0) {
      this.loads.startDelivery(attempt, claim)
      this.commands.push({ type: 'pull-result', attempt, blobs: missingBlobs })
      const { waitingBytes, roomBytes, attempts } = attempt.load
      for (const other of waitingBytes > roomBytes ? attempts.values() : []) this.recall(other)
    } else this.commit(attempt, claim, nowMs)
    return this.takeCommands()
  }

  /** The blobs of a `pull-result` command are all here. */
  delivered(attempt: Attempt, nowMs: number): Command[] {
    const claim = this.loads.endDelivery(attempt)
    if (claim) this.commit(attempt, claim, nowMs)
    return this.takeCommands()
  }

  failed(attempt: Attempt, failure: Failure, nowMs: number): Command[] {
    const { task, load } = attempt
    this.freeSlot(attempt)
    if (failure.kind === 'lack' || failure.kind === 'searched') {
      if (this.end(attempt)) this.giveUp(attempt, failure)
    } else if (this.end(attempt, 'failed')) {
      task.stage.retried++
      task.stage.lastFailure = failure
      task.failures.push({ load, atMs: nowMs, items: failure.items })
      if (blamesItems(task, failure, this.loads.usable)) this.giveUp(attempt, failure)
      else if (task.failures.length >= task.stage.spec.maxFailures)
        this.giveUp(attempt, { ...failure, items: undefined })
      else requeue(task)
    }
    return this.takeCommands()
  }

  /** The attempt has ended through no fault of its task. */
  stopped(attempt: Attempt): Command[] {
    this.freeSlot(attempt)
    this.lose(attempt)
    return this.takeCommands()
  }

  /** The peer has given back an attempt that never started. */
  recalled(attempt: Attempt): Command[] {
    const { task } = attempt
    this.freeSlot(attempt)
    if (this.end(attempt)) {
      if (attempt.number === task.attemptsMade - 1) task.attemptsMade--
      requeue(task)
    }
    return this.takeCommands()
  }

  /** Hands out the tasks that wait. Call after any event. */
  dispatch(nowMs: number): Command[] {
    this.launchWaiting(nowMs)
    return this.takeCommands()
  }

  /** Finds work for idle slots among other peers' tasks. Walks every running task, so call only now and then. */
  rebalance(nowMs: number): Command[] {
    const { loads, queues } = this
    loads.reinstateUntil(nowMs)
    this.launchWaiting(nowMs)
    for (const stage of firstOf(loads.withFreeSlots()) ? queues.stages() : []) {
      if (!sparesLeaves(stage, nowMs)) this.recallLate(stage, nowMs)
      const task = firstOf(stage.retries)
      if (task && task.votes.length > 0 && everyoneHasVoted(task, loads.usable))
        this.commands.push({ type: 'ask-for-voters', task })
    }
    const hasInputs = (task: Task): boolean => this.lostInputsOf(task).length === 0
    for (const load of loads.withFreeSlots()) {
      const task = queues.choose((stage) => taskToCopy(stage, load, loads, hasInputs, nowMs))
      if (task) this.launch(task, load, nowMs)
      // If a wholly idle peer gets no copy, the reason is not that peer's, so the next peer would get none either.
      else if (load.attempts.size === 0) break
    }
    return this.takeCommands()
  }

  /** The one guard against a second commit: the first commit ends every other attempt of the task. */
  isLive(attempt: Attempt): boolean {
    return attempt.task.live.has(attempt)
  }

  private takeCommands(): Command[] {
    return this.commands.splice(0)
  }

  private freeSlot({ load, id }: Attempt): void {
    load.attempts.delete(id)
    this.loads.update(load)
  }

  /** Returns whether a result with this digest has the agreement that it needs. If not, the attempt is over. */
  private winsVote(attempt: Attempt, digest: string, nowMs: number): boolean {
    const { task, load } = attempt
    const quorum = quorumFor(task, load, this.random)
    if (1 + task.votes.filter((vote) => vote.digest === digest).length >= quorum) return true
    this.end(attempt, 'checked')
    this.learnFrom(attempt, nowMs)
    task.votes.push({ load, digest })
    if (isHopeless(task, quorum, this.loads.usable)) {
      const summary = `It is not deterministic: ${task.votes.length} peers ran it, and no ${quorum} of them agree. With verify, a task must not depend on Math.random(), the clock or its peer.`
      this.giveUp(attempt, { kind: 'disagreement', summary })
    } else requeue(task)
    return false
  }

  private commit(attempt: Attempt, { success, digest }: Claim, nowMs: number): void {
    const { task, load } = attempt
    task.stage.committed++
    load.committed++
    this.end(attempt, 'committed')
    this.learnFrom(attempt, nowMs)
    if (success.output) noteLeaf(attempt, manifestOf(success.output.blob).bytes, nowMs)
    const { wrong = [], different = [] } = digest ? judgeVotes([...task.votes, { load, digest }], digest) : {}
    const suspects = [...task.failures.map((failure) => failure.load), ...different]
    for (const culprit of this.loads.judge(load, suspects, nowMs))
      this.commands.push({ type: 'set-aside', load: culprit })
    this.commands.push({ type: 'commit', attempt, success })
    this.retire(task)
    for (const liar of wrong) this.commands.push({ type: 'ban', load: liar, task })
  }

  private lose(attempt: Attempt): void {
    if (!this.end(attempt, 'lost')) return
    const { task } = attempt
    task.stage.retried++
    if (attempt.startedAtMs === undefined || ++task.losses < MAX_LOSSES) requeue(task)
    else {
      const summary = `${MAX_LOSSES} peers left while they ran it. It takes longer than peers stay, or it brings them down: use more partitions.`
      this.giveUp(attempt, { kind: 'crash', summary })
    }
  }

  private giveUp(attempt: Attempt, failure: Failure): void {
    this.commands.push({ type: 'report-failure', attempt, failure })
    this.retire(attempt.task)
  }

  private launchWaiting(nowMs: number): void {
    const { loads, queues } = this
    for (const load of loads.withFreeSlots()) {
      if (!queues.hasWaitingTasks()) return
      this.offerSlot(load, nowMs)
    }
    for (const load of loads.busy) {
      if (!queues.hasWaitingTasks()) return
      loads.busy.delete(load)
      const task = queues.choose((stage) => waitingTask(stage, load, loads, nowMs))
      if (task && deservesTaskAhead(task, load)) this.launch(task, load, nowMs)
    }
  }

  /** The peer keeps its turn while warmer peers take the tasks that it would get. */
  private offerSlot(load: PeerLoad, nowMs: number): void {
    const { loads, queues } = this
    for (let taker: PeerLoad | undefined; taker !== load; ) {
      const task = queues.choose((stage) => waitingTask(stage, load, loads, nowMs))
      if (!task) return
      const warmer = warmerPeer(task.stage, load, loads)
      const theirs = warmer && waitingTask(task.stage, warmer, loads, nowMs)
      taker = warmer && theirs ? warmer : load
      this.launch(theirs ?? task, taker, nowMs)
    }
  }

  private recallLate(stage: Stage, nowMs: number): void {
    for (const task of stage.running) {
      for (const attempt of task.live) {
        if (nowMs - attempt.sentAtMs >= recallAfterMs(attempt.load)) this.recall(attempt)
      }
    }
  }

  /** Takes back an attempt that was sent ahead and has not started. */
  private recall(attempt: Attempt): void {
    if (!attempt.isSentAhead || attempt.isRecalled || attempt.startedAtMs !== undefined) return
    attempt.isRecalled = true
    // The peer gets nothing ahead until it has finished another task.
    attempt.task.stage.proven.delete(attempt.load)
    this.commands.push({ type: 'recall', attempt })
  }

  private launch(task: Task, load: PeerLoad, nowMs: number): void {
    const { stage } = task
    const blobs = this.lostInputsOf(task)
    if (blobs.length > 0) {
      this.commands.push({ type: 'report-lost-input', task, blobs })
      this.retire(task)
      this.loads.update(load)
      return
    }
    const attempt = newAttempt(++this.lastAttemptId, task, load, nowMs)
    dequeue(task, load)
    stage.running.add(task)
    task.live.add(attempt)
    load.attempts.set(attempt.id, attempt)
    this.loads.update(load)
    stage.queue.running++
    this.queues.served(stage)
    if (!stage.introduced.has(load)) {
      stage.introduced.add(load)
      this.commands.push({ type: 'introduce', stage, load })
    }
    this.commands.push({ type: 'run', attempt })
  }

  private learnFrom(success: Attempt, nowMs: number): void {
    recordPace(success, nowMs)
    if (this.loads.byPeer.has(success.load.peer)) success.task.stage.proven.add(success.load)
  }

  /** Returns whether the attempt was live. */
  private end(attempt: Attempt, fate?: Fate): boolean {
    const { task } = attempt
    if (!task.live.delete(attempt)) return false
    task.stage.queue.running--
    if (fate) this.commands.push({ type: 'record', attempt, fate })
    const claim = this.loads.endDelivery(attempt)
    if (claim) this.commands.push({ type: 'drop-result', attempt, success: claim.success })
    return true
  }

  private retire(task: Task): void {
    for (const attempt of task.live) {
      this.end(attempt, 'discarded')
      this.commands.push({ type: 'cancel', attempt, grace: graceFor(attempt) })
    }
    task.stage.tasks.delete(task.partition)
    task.stage.running.delete(task)
    dequeue(task)
    this.commands.push({ type: 'retire', task })
  }
}

function requeue(task: Task): void {
  if (task.live.size > 0) return
  task.stage.running.delete(task)
  task.stage.retries.add(task)
}

function dequeue(task: Task, taker?: PeerLoad): void {
  const { stage, home } = task
  stage.fresh.delete(task)
  stage.retries.delete(task)
  stage.runs?.remove(task, taker)
  for (const load of home?.loads ?? []) stage.freshByHome.get(load)?.delete(task)
}
