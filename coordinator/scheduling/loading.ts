/** How long a slot may load, and how long a cancelled attempt may go on so that its slot keeps what it has loaded. */
import { LOADING_LIMIT_MS } from '../../protocol/limits.js'
import type { Grace } from '../../protocol/messages/peer.js'
import type { Attempt, Stage } from './model.js'

const MIN_PATIENCE_MS = 30_000
/** A phone loads several times slower than a desktop. */
const PATIENCE_FACTOR = 5
const MAX_RUNNING_GRACE_MS = 10_000

/** Nothing until slots have made each of the stage's values, for any stage. With no values, until a slot has loaded. */
function longestLoadingMsOf({ pace, recipes }: Stage): number | undefined {
  const times = (recipes.length > 0 ? recipes : [pace]).map(({ longestLoadingMs }) => longestLoadingMs)
  return times.every((timeMs) => timeMs !== undefined) ? Math.max(pace.longestLoadingMs ?? 0, ...times) : undefined
}

function patienceMs(stage: Stage): number {
  return Math.min(LOADING_LIMIT_MS, Math.max(MIN_PATIENCE_MS, PATIENCE_FACTOR * (longestLoadingMsOf(stage) ?? 0)))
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
  return loadingSinceMs !== undefined && nowMs - loadingSinceMs > patienceMs(task.stage)
}

/**
 * Waiting for a task that is not needed is worth as much time as its slot would take to load everything again.
 * Loading that no slot has finished may be endless, and gets no grace.
 */
export function graceFor({ task: { stage }, load }: Attempt): Grace | undefined {
  const knownMs = longestLoadingMsOf(stage)
  let atStakeMs = knownMs
  for (const { warmSlots, longestLoadingMs = 0 } of stage.queue.recipes.values()) {
    if (warmSlots.has(load)) atStakeMs = Math.max(atStakeMs ?? 0, longestLoadingMs)
  }
  if (atStakeMs === undefined) return undefined
  return {
    loadingMs: knownMs === undefined ? 0 : Math.ceil(patienceMs(stage)),
    runningMs: Math.ceil(Math.min(MAX_RUNNING_GRACE_MS, atStakeMs)),
  }
}
