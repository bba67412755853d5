import { firstOf } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import { HeldVectors } from '../merging/held-vectors.js'
import type { Job } from './job.js'
import type { Stage } from './stage.js'
import { StageRunner } from './stage-runner.js'
import type { FinishedTask } from './successes.js'

/**
 * How many partitions may have begun once `taken` results were taken. `overtaking` more have arrived and wait for an
 * earlier one, and count only once that one has kept the taker waiting.
 */
export type ReadAhead = (taken: number, overtaking: number | undefined) => number

export interface ResultOptions {
  readAhead: ReadAhead
  /** Whether each result that is taken counts towards the accumulators. Default: true. */
  isCounted?: boolean
  /** Whether results come in the order that they finish. Default: in partition order. */
  isAsCompleted?: boolean
  /** Gets each result as it comes, and gives what is to wait for its turn. */
  onArrival?(finished: FinishedTask): FinishedTask
}

/** No more tasks begin while the results that wait for an earlier partition take more than this many bytes. */
const MAX_WAITING_BYTES = 128 * MIB
const GRADUAL_GROWTH = 4
/** A taker that has waited so long is held up by a slow partition, or the cluster may have grown. */
const HELD_UP_MS = 200

export const ALL_AT_ONCE: ReadAhead = (taken) => taken + MAX_OPEN_TASKS

/** For an action that may need only the first partitions: 1, then 4, then 16. */
export const GRADUALLY: ReadAhead = (taken) => {
  let limit = 1
  while (limit <= taken) limit *= GRADUAL_GROWTH
  return Math.min(limit, taken + MAX_OPEN_TASKS)
}

/** For large results that are passed on, not kept. */
export function streaming(job: Job): ReadAhead {
  return (taken, overtaking = 0) =>
    taken + Math.min(MAX_OPEN_TASKS, overtaking + 2 + 2 * (job.core.connection.capacity?.slots ?? 0))
}

/** A stage's results, up to the first that fails. */
export async function* resultsOf(
  job: Job,
  stage: Stage,
  { readAhead, isCounted = true, isAsCompleted = false, onArrival = (finished) => finished }: ResultOptions,
): AsyncGenerator<FinishedTask> {
  const mergeVectors = isCounted ? HeldVectors.of(job).follow(stage) : undefined
  const runner = StageRunner.of(job, stage)
  const { clock } = job.core
  const arrived = new Map<number, FinishedTask | { error: unknown }>()
  let taken = 0
  let waitingBytes = 0
  let count: number | undefined
  /** No partition after it will be begun. */
  let firstFailed = Number.POSITIVE_INFINITY
  let waitingSinceMs: number | undefined
  let wakeTaker: (() => void) | undefined
  let wakeStarter: (() => void) | undefined

  const arrive = (partition: number, outcome: FinishedTask | { error: unknown }): void => {
    arrived.set(partition, outcome)
    if (isAsCompleted || partition === taken) wakeTaker?.()
    wakeStarter?.()
  }
  const succeed = (finished: FinishedTask): void => {
    waitingBytes += finished.resultBytes
    if (isCounted) job.live.add(finished.work)
    mergeVectors?.(finished)
    arrive(finished.work.partition, finished)
  }
  const mayBegin = (partition: number): boolean => {
    const isHeldUp = waitingSinceMs !== undefined && clock.now() - waitingSinceMs >= HELD_UP_MS
    const heldBytes = waitingBytes + (isCounted ? job.ledger.waitingBytes : 0)
    return partition < readAhead(taken, isHeldUp ? arrived.size : undefined) && heldBytes <= MAX_WAITING_BYTES
  }
  const startAll = async (): Promise<void> => {
    for (let partition = 0; count === undefined && partition < firstFailed; partition++) {
      while (!mayBegin(partition)) {
        const cancel = waitingSinceMs === undefined ? undefined : clock.after(HELD_UP_MS, () => wakeStarter?.())
        await job.promise<void>((wake) => (wakeStarter = wake)).finally(cancel)
      }
      const fail = (error: unknown): undefined => {
        firstFailed = Math.min(firstFailed, partition)
        arrive(partition, { error })
      }
      const started = await runner.start(partition).catch(fail)
      if (typeof started === 'number') count = started
      else
        started?.done.then((finished) => succeed(onArrival(finished)), fail).catch((error: unknown) => job.fail(error))
    }
    wakeTaker?.()
  }
  job.live.watch(stage)
  startAll().catch((error: unknown) => job.fail(error))

  while (taken !== count) {
    const partition = isAsCompleted ? (firstOf(arrived.keys()) ?? -1) : taken
    const finished = arrived.get(partition)
    if (finished) {
      waitingSinceMs = undefined
      job.checkRunning()
      if ('error' in finished) throw finished.error
      arrived.delete(partition)
      if (isCounted) job.ledger.add(finished.work)
      yield finished
      waitingBytes -= finished.resultBytes
      taken++
    } else waitingSinceMs ??= clock.now()
    wakeStarter?.()
    if (!finished) await job.promise<void>((wake) => (wakeTaker = wake))
  }
}

/** Hands `consume` each result as it comes and keeps none, so that a slow task holds up neither memory nor other tasks. */
export async function consumeResults(job: Job, stage: Stage, consume: (finished: FinishedTask) => void): Promise<void> {
  const results = resultsOf(job, stage, {
    readAhead: ALL_AT_ONCE,
    onArrival(finished) {
      job.checkRunning()
      consume(finished)
      return { ...finished, value: undefined, resultBytes: 0 }
    },
  })
  while (!(await results.next()).done);
}
