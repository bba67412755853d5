import type { Attempt, Pace, PeerLoad, Task } from './model.js'

const PACE_SAMPLES = 31
const MAX_LIVE_ATTEMPTS = 3
/** A copy takes only a slot that would idle, so it may start early. */
const LATE_FACTOR = 1.1
/** A shorter delay is more likely noise than a slow peer. */
const MIN_LATE_MS = 200
const MIN_LATE_START_MS = 1000
const SLOW_FACTOR = 2.5

function runTimeMs(attempt: Attempt, nowMs: number): number {
  return nowMs - (attempt.startedAtMs ?? nowMs)
}

/** Learns from a successful attempt how long tasks take, and from the race that it won which peers are slow. */
export function recordPace(winner: Attempt, nowMs: number): void {
  const { pace } = winner.task.stage
  const durationMs = runTimeMs(winner, nowMs)
  if (pace.medianMs !== undefined && durationMs <= SLOW_FACTOR * pace.medianMs) winner.load.slow = false
  if (pace.durationsMs.push(durationMs) > PACE_SAMPLES) pace.durationsMs.shift()
  pace.medianMs = Float64Array.from(pace.durationsMs).sort()[(pace.durationsMs.length - 1) >> 1]
  pace.meanMs += (durationMs - pace.meanMs) / pace.durationsMs.length
  pace.longestWaitMs = Math.max(pace.longestWaitMs, nowMs - durationMs - winner.sentAtMs)
  for (const loser of winner.task.live) {
    if (runTimeMs(loser, nowMs) > Math.max(MIN_LATE_MS, SLOW_FACTOR * durationMs)) loser.load.slow = true
  }
}

function isLate(attempt: Attempt, pace: Pace, nowMs: number): boolean {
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
  if (load.slow || live.size >= MAX_LIVE_ATTEMPTS) return false
  // A copy of a task that has failed must not take the task past its number of attempts.
  if (failures.length > 0 && failures.length + live.size >= stage.spec.maxFailures) return false
  for (const attempt of task.live) {
    if (!isLate(attempt, task.stage.pace, nowMs)) return false
  }
  return true
}
