import type { StageProgress } from '../../protocol/messages/fields.js'
import type { Stage } from './model.js'
import { runTimeMs } from './stragglers.js'

/** How far a stage is. The time that is left is known once a task has ended, and holds for the slots that the stage has now. */
export function progressOf({ spec, committed, tasks, running, pace }: Stage, nowMs: number): StageProgress {
  const total = Math.max(spec.expectedTasks, committed + tasks.size)
  const progress = { committed, tasks: total }
  if (pace.durationsMs.length === 0 || running.size === 0) return progress
  const started = [...running].flatMap(
    ({ live }) => [...live].find(({ startedAtMs }) => startedAtMs !== undefined) ?? [],
  )
  const restsMs = started.map((attempt) => Math.max(0, pace.meanMs - runTimeMs(attempt, nowMs)))
  const workMs = restsMs.reduce((sum, restMs) => sum + restMs, (total - committed - started.length) * pace.meanMs)
  // Between two short tasks a slot has none that is known to have started.
  const peers = new Set([...running].flatMap(({ live }) => [...live].map(({ load }) => load.peer)))
  const slots = Math.min(
    running.size,
    [...peers].reduce((sum, peer) => sum + peer.slots, 0),
  )
  return { ...progress, leftMs: Math.ceil(restsMs.reduce((most, restMs) => Math.max(most, restMs), workMs / slots)) }
}
