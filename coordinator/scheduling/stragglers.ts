import { hasStalled } from './loading.js'
import type { Attempt, Pace, PeerLoad, Task } from './model.js'

const PACE_SAMPLES = 31
const MAX_LIVE_ATTEMPTS = 3
/** A copy takes only a slot that would idle, so it may start early. */
const LATE_FACTOR = 1.1
/** A shorter delay is more likely noise than a slow peer. */
const MIN_LATE_MS = 200
const MIN_LATE_START_MS = 1000
const SLOW_FACTOR = 2.5

/** Without the time of loading. */
export function runTimeMs({ startedAtMs, loadingSinceMs, loadingMs }: Attempt, nowMs: number): number {
  return startedAtMs === undefined ? 0 : (loadingSinceMs ?? nowMs) - startedAtMs - loadingMs
}

/** Learns from a successful attempt how long tasks take, and from the race that it won which peers are slow. */
export function recordPace(winner: Attempt, nowMs: number): void {
  const { pace } = winner.task.stage
  const durationMs = runTimeMs(winner, nowMs)
  if (pace.medianMs !== undefined && durationMs <= SLOW_FACTOR * pace.medianMs) winner.load.slow = false
  if (pace.durationsMs.push(durationMs) > PACE_SAMPLES) pace.durationsMs.shift()
  pace.medianMs = Float64Array.from(pace.durationsMs).sort()[(pace.durationsMs.length - 1) >> 1]
  pace.meanMs += (durationMs - pace.meanMs) / pace.durationsMs.length
  pace.longestWaitMs = Math.max(pace.longestWaitMs, (winner.startedAtMs ?? nowMs) - winner.sentAtMs)
  for (const loser of winner.task.live) {
    if (runTimeMs(loser, nowMs) > Math.max(MIN_LATE_MS, SLOW_FACTOR * durationMs)) loser.load.slow = true
  }
}

function isLate(attempt: Attempt, pace: Pace, nowMs: number): boolean {
  if (attempt.loadingSinceMs !== undefined) return hasStalled(attempt, nowMs)
  if (!attempt.task.stage.spec.speculation) return false
  if (attempt.load.slow) return true
  if (pace.medianMs === undefined) return false
  if (attempt.startedAtMs === undefined) {
    return nowMs - attempt.sentAtMs > Math.max(MIN_LATE_START_MS, 2 * pace.longestWaitMs)
  }
  return runTimeMs(attempt, nowMs) > Math.max(MIN_LATE_MS, LATE_FACTOR * pace.medianMs)
}

/** Whether an idle slot of this peer should race the attempts that a task already has. */
export function deservesCopy(task: Task, load: PeerLoad, nowMs: number): boolean {
  const { failures, live, stage } = task
  let racers = 0
  for (const attempt of live) {
    if (!isLate(attempt, stage.pace, nowMs)) return false
    if (attempt.loadingSinceMs === undefined) racers++
  }
  // Every attempt has stalled in loading, so any peer is better than none.
  if (racers === 0) return true
  if (load.slow || racers >= MAX_LIVE_ATTEMPTS) return false
  // A copy of a task that has failed must not take the task past its number of attempts.
  return failures.length === 0 || failures.length + racers < stage.spec.maxFailures
}
