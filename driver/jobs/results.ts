import { MIB } from '../../base/units.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import type { Job } from './job.js'
import type { FinishedTask, Stage } from './stage.js'
import { StageRunner } from './stage-runner.js'

/** How many partitions may have begun once `taken` results were taken. */
export type ReadAhead = (taken: number) => number

/** No more tasks begin while the results that wait for an earlier partition take more than this many bytes. */
const MAX_WAITING_BYTES = 128 * MIB
const GRADUAL_GROWTH = 4

export const ALL_AT_ONCE: ReadAhead = (taken) => taken + MAX_OPEN_TASKS

/** For an action that may need only the first partitions: 1, then 4, then 16. */
export const GRADUALLY: ReadAhead = (taken) => {
  let limit = 1
  while (limit <= taken) limit *= GRADUAL_GROWTH
  return Math.min(limit, ALL_AT_ONCE(taken))
}

/** For large results that are passed on, not kept. */
export function streaming(job: Job): ReadAhead {
  return (taken) => taken + 2 + 2 * (job.core.connection.capacity?.slots ?? 0)
}

/**
 * A stage's results in partition order, up to the first that fails.
 * With `isCounted`, each result taken counts towards the accumulators.
 * `onArrival` gets each result as it comes, and gives what is to wait for its turn.
 */
export async function* resultsOf(
  job: Job,
  stage: Stage,
  readAhead: ReadAhead,
  isCounted: boolean,
  onArrival = (finished: FinishedTask): FinishedTask => finished,
): AsyncGenerator<FinishedTask> {
  const runner = StageRunner.of(job, stage)
  const arrived = new Map<number, FinishedTask | { error: unknown }>()
  let taken = 0
  let waitingBytes = 0
  let count: number | undefined
  /** No partition after it will be taken. */
  let firstFailed = Number.POSITIVE_INFINITY
  let wakeTaker: (() => void) | undefined
  let wakeStarter: (() => void) | undefined

  const arrive = (finished: FinishedTask): void => {
    arrived.set(finished.work.partition, finished)
    waitingBytes += finished.resultBytes
    if (isCounted) job.live.add(finished.work)
    if (finished.work.partition === taken) wakeTaker?.()
  }
  const startAll = async (): Promise<void> => {
    for (let partition = 0; count === undefined && partition < firstFailed; partition++) {
      while (partition >= readAhead(taken) || waitingBytes > MAX_WAITING_BYTES)
        await job.promise<void>((wake) => (wakeStarter = wake))
      const fail = (error: unknown): undefined => {
        firstFailed = Math.min(firstFailed, partition)
        arrived.set(partition, { error })
        wakeTaker?.()
      }
      const started = await runner.start(partition).catch(fail)
      if (typeof started === 'number') count = started
      else
        started?.done.then((finished) => arrive(onArrival(finished)), fail).catch((error: unknown) => job.fail(error))
    }
    wakeTaker?.()
  }
  job.live.watch(stage)
  startAll().catch((error: unknown) => job.fail(error))

  while (taken !== count) {
    const finished = arrived.get(taken)
    if (finished) {
      job.checkRunning()
      if ('error' in finished) throw finished.error
      arrived.delete(taken)
      if (isCounted) job.ledger.add(finished.work)
      yield finished
      waitingBytes -= finished.resultBytes
      taken++
      wakeStarter?.()
    } else await job.promise<void>((wake) => (wakeTaker = wake))
  }
}

/** Hands `consume` each result as it comes and keeps none, so that a slow task holds up neither memory nor other tasks. */
export async function consumeResults(job: Job, stage: Stage, consume: (finished: FinishedTask) => void): Promise<void> {
  const results = resultsOf(job, stage, ALL_AT_ONCE, true, (finished) => {
    job.checkRunning()
    consume(finished)
    return { ...finished, value: undefined, resultBytes: 0 }
  })
  while (!(await results.next()).done);
}
