/** How long a slot may load, and how long a cancelled attempt may go on so that its slot keeps what it has loaded. */
import { LOADING_LIMIT_MS } from '../../protocol/limits.js'
import type { Grace } from '../../protocol/messages/peer.js'
import type { Attempt, Pace, Stage } from './model.js'

const MIN_PATIENCE_MS = 30_000
/** A phone loads several times slower than a desktop. */
const PATIENCE_FACTOR = 5
const MAX_RUNNING_GRACE_MS = 10_000

function patienceMs({ longestLoadingMs = 0 }: Pace): number {
  return Math.min(LOADING_LIMIT_MS, Math.max(MIN_PATIENCE_MS, PATIENCE_FACTOR * longestLoadingMs))
}

/** The attempt's loading is over. */
export function recordLoading(attempt: Attempt, nowMs: number): void {
  const { pace } = attempt.task.stage
  attempt.loadingMs += nowMs - (attempt.loadingSinceMs ?? nowMs)
  attempt.loadingSinceMs = undefined
  pace.longestLoadingMs = Math.max(pace.longestLoadingMs ?? 0, attempt.loadingMs)
}

/** Whether the attempt has been loading for so long that it may never end. */
export function hasStalled({ loadingSinceMs, task }: Attempt, nowMs: number): boolean {
  return loadingSinceMs !== undefined && nowMs - loadingSinceMs > patienceMs(task.stage.pace)
}

/**
 * Waiting for a task that is not needed is worth as much time as loading again would take.
 * Loading that no slot has finished may be endless, and gets no grace.
 */
export function graceFor({ pace }: Stage): Grace | undefined {
  if (pace.longestLoadingMs === undefined) return undefined
  const runningMs = Math.min(MAX_RUNNING_GRACE_MS, pace.longestLoadingMs)
  return { loadingMs: Math.ceil(patienceMs(pace)), runningMs: Math.ceil(runningMs) }
}
