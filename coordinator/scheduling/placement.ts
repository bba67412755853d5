/** Which of a stage's waiting tasks a peer should get. */
import { firstOf } from '../../base/collections.js'
import { MAX_ATTEMPTS_PER_SLOT, MAX_INLINE_BYTES } from '../../protocol/limits.js'
import type { Peer } from '../members.js'
import type { Attempt, PeerLoad, Stage, Task } from './model.js'
import type { PeerLoads } from './peer-loads.js'
import { suitsRetry } from './retries.js'
import { deservesCopy } from './stragglers.js'
import { mayVote, needsVoters } from './voting.js'

/** Tasks near the front are enough to look at, as the rest come up in turn. */
const MAX_CONSIDERED = 64
/** A task waits for the peer with its input for about as long as a thin uplink would take to send that input. */
const UPLINK_BYTES_PER_MS = 1000
const MIN_HOME_WAIT_MS = 100
const MAX_HOME_WAIT_MS = 3000
/** A merge is quick and holds up no slot while it waits, so moving its input is rarely worth it. */
const MAX_MERGE_WAIT_MS = 60_000
/** A cached partition that strays makes its leaf stray in every round, but there may be no round at all. */
const CACHE_STRAY_MS = 1000

/** The time that a task loses on its way through a peer's processes, on top of the peer's `tripMs`. */
const HANDOVER_MS = 5
/** A task this many times longer than the trip gains too little from being sent ahead. */
const MAX_TRIPS_PER_TASK = 50
const MIN_TASK_MS = 0.05
const MIN_RECALL_MS = 100

/** How many bytes a task reads of earlier tasks' outputs, and how many of them each peer holds. */
export interface InputSpread {
  bytes: number
  bytesByPeer: Map<Peer, number>
}

function sendingMs(bytes: number, maxMs: number): number {
  return Math.min(maxMs, Math.max(MIN_HOME_WAIT_MS, bytes / UPLINK_BYTES_PER_MS))
}

/**
 * The peers that each hold over two thirds of the input. For a merge half will do, so two sums meet where one of them is.
 * Failing that any holder will, since the holders then need links only among themselves.
 */
export function homeOf({ spec: { role } }: Stage, input: InputSpread, loads: PeerLoads, nowMs: number): Task['home'] {
  const { bytes, bytesByPeer } = input
  // So small an input rides along with its task.
  if (bytes <= MAX_INLINE_BYTES && (role === 'leaves' || role === 'merges')) return undefined
  const isMerge = role === 'merges'
  const holders = [...bytesByPeer].filter(([, held]) => (isMerge ? 2 * held >= bytes : 3 * held > 2 * bytes))
  const isScattered = isMerge && holders.length === 0
  const homes = (isScattered ? [...bytesByPeer] : holders).flatMap(([peer]) => loads.byPeer.get(peer) ?? [])
  const untilMs = nowMs + sendingMs(bytes, isMerge ? MAX_MERGE_WAIT_MS : MAX_HOME_WAIT_MS)
  return homes.length > 0 ? { loads: homes, untilMs, isScattered } : undefined
}

/** A stray leaf crosses a link by itself, and leaves its neighbours in two sums where there would be one. */
export function noteLeaf({ task: { stage }, load }: Attempt, outputBytes: number, nowMs: number): void {
  if (!stage.runs || outputBytes <= MAX_INLINE_BYTES) return
  const strayMs = stage.spec.role === 'cache' ? CACHE_STRAY_MS : sendingMs(2 * outputBytes, MAX_HOME_WAIT_MS)
  stage.leaves ??= { strayMs, latestMs: nowMs, latestMsOf: new WeakMap() }
  stage.leaves.latestMs = nowMs
  stage.leaves.latestMsOf.set(load, nowMs)
}

/**
 * Whether waiting for the peers that have the rest of the leaves should cost less than taking some over.
 * The wait counts from the latest leaf of the peer that would take them, or else of any peer.
 */
export function sparesLeaves(stage: Stage, nowMs: number, taker?: PeerLoad): boolean {
  const { leaves, pace, fresh, running, tasks, committed, spec } = stage
  const sinceMs = taker ? leaves?.latestMsOf.get(taker) : leaves?.latestMs
  if (!leaves || sinceMs === undefined || nowMs - sinceMs >= leaves.strayMs) return false
  // While the driver holds tasks back, the few that are here would all fall to one peer.
  if (running.size === 0 || committed + tasks.size < spec.expectedTasks) return false
  return pace.meanMs * (1 + fresh.size / running.size) < leaves.strayMs
}

export function waitingTask(stage: Stage, load: PeerLoad, loads: PeerLoads, nowMs: number): Task | undefined {
  const retry = findNearFront(
    stage.retries,
    (task) => mayVote(task, load, loads.peersByInvite) && suitsRetry(task, load, loads.usable, nowMs),
  )
  const own = retry ?? firstOf(stage.freshByHome.get(load) ?? []) ?? stage.runs?.nextOf(load)
  const isFull = load.attempts.size >= load.peer.slots
  if (own || (isFull && stage.runs) || sparesLeaves(stage, nowMs, load)) return own
  return (
    stage.runs?.bestStart() ??
    findNearFront(
      stage.fresh,
      ({ home }) => !home || nowMs >= home.untilMs || !home.loads.some((each) => loads.usable.has(each)),
    )
  )
}

/** A running task that an idle slot of this peer should run too: for a vote, or in a race with a straggler. */
export function taskToCopy(
  stage: Stage,
  load: PeerLoad,
  loads: PeerLoads,
  hasInputs: (task: Task) => boolean,
  nowMs: number,
): Task | undefined {
  for (const task of stage.running) {
    const isWanted = needsVoters(task) || (!sparesLeaves(stage, nowMs) && deservesCopy(task, load, nowMs))
    if (!isWanted || [...task.live].some((attempt) => attempt.load === load)) continue
    // A running attempt may have read an input that is lost by now, and must not be given up for a copy's sake.
    if (mayVote(task, load, loads.peersByInvite) && hasInputs(task)) return task
  }
  return undefined
}

function findNearFront(tasks: Set<Task>, suits: (task: Task) => boolean): Task | undefined {
  let considered = 0
  for (const task of tasks) {
    if (suits(task)) return task
    if (++considered === MAX_CONSIDERED) break
  }
  return undefined
}

/** Whether a peer whose slots are full should get a task now, so that no slot idles while a task is on its way. */
export function deservesTaskAhead({ stage, data, home }: Task, load: PeerLoad): boolean {
  const { tripMs, attempts, peer, slow } = load
  if (tripMs === undefined || slow || !stage.proven.has(load)) return false
  // Such a merge is all reading, so two at once would only share the peer's link.
  if (home?.isScattered) return false
  if (load.waitingBytes + (attempts.size + 1) * stage.mostWaitingBytes > load.roomBytes) return false
  const taskMs = Math.max(MIN_TASK_MS, stage.pace.meanMs)
  if (taskMs > MAX_TRIPS_PER_TASK * (tripMs + 1)) return false
  const isBulky = typeof data.input?.content === 'string' || data.slices !== undefined
  const perSlot = 1 + Math.ceil((1.5 * tripMs + HANDOVER_MS) / taskMs)
  return attempts.size < peer.slots * Math.min(perSlot, isBulky ? 2 : MAX_ATTEMPTS_PER_SLOT)
}

/** After this long in a peer's queue, a task is better off with an idle peer. */
export function recallAfterMs({ tripMs = 0 }: PeerLoad): number {
  return Math.max(MIN_RECALL_MS, 4 * tripMs)
}
