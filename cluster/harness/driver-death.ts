import { setTimeout as sleep } from 'node:timers/promises'
import type { TestCluster } from './cluster.js'
import { type JobRun, type Program, runProgram } from './job-run.js'

const POLL_MS = 25

/**
 * Like `runProgram`, but kills the driver once the cluster has committed so many tasks, and then runs the program again
 * on the same resume folder. The output and the accumulators are the second run's.
 */
export async function runThroughDeath(
  program: Program,
  cluster: TestCluster,
  filePrefix: string,
  death: { afterTasks: number; onDeath(committedTasks: number): void },
): Promise<JobRun> {
  const resuming = { ...program, resumeFolder: `${filePrefix}.resume` }
  const killing = new AbortController()
  const startMs = performance.now()
  let isOver = false
  const first = runProgram(
    { ...resuming, signal: AbortSignal.any([program.signal, killing.signal]) },
    cluster,
    filePrefix,
  )
  const ended = first.catch(() => {}).then(() => (isOver = true))
  while (!isOver && !killing.signal.aborted) {
    const { committed } = (await cluster.status()).attempts
    if (committed < death.afterTasks || isOver) await sleep(POLL_MS)
    else {
      killing.abort()
      death.onDeath(committed)
    }
  }
  await ended
  if (!killing.signal.aborted) return first
  const second = await runProgram(resuming, cluster, filePrefix)
  return { ...second, durationMs: performance.now() - startMs }
}
