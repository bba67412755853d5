import { EmberswarmError, violation } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import type { Callback, ResultSink } from '../../task/plan.js'
import { Keys, Ranking } from '../../task/values/keys.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { AnyObject, checkOptions } from '../check-options.js'
import { knownReceiverOf } from '../closures/receivers.js'
import { Job } from '../jobs/job.js'
import { ALL_AT_ONCE, GRADUALLY, type ReadAhead, resultsOf, streaming } from '../jobs/results.js'
import { blaming, countOf, listOf, pairsOf } from '../jobs/untrusted.js'
import { foldAlongTree, type PartitionFold } from '../merging/tree-actions.js'
import { decoderFor, encodeData } from '../references.js'
import type { Terminal } from '../terminal.js'
import type { ActionOptions } from './arguments.js'
import type { Lineage } from './lineage.js'

/** An action's two halves: what each task makes of its partition, and what the driver makes of the tasks' results. */
export interface Fold<Result> {
  sink: ResultSink
  readAhead?: ReadAhead
  /** The fold keeps all that tasks return, so the limit on results holds for their sum. */
  keepsAll?: boolean
  /** Gets each task's result, in partition order. */
  absorb(value: unknown): unknown
  isSatisfied?(): boolean
  finish(): Result
}

export function signalOf(method: string, options: ActionOptions = {}): AbortSignal | undefined {
  checkOptions(`${method}()`, options, { signal: AnyObject })
  return options.signal
}

export function runFold<Result>(
  lineage: Lineage,
  method: string,
  fold: Fold<Result>,
  options: ActionOptions | undefined,
): Promise<Result> {
  const limit = lineage.core.settings.maxResultBytes
  return Job.run(lineage.core, method, signalOf(method, options), async (job) => {
    job.mayEndEarly = fold.isSatisfied !== undefined
    const stage = lineage.toStage(job, method, fold.sink)
    let keptBytes = 0
    for await (const { value, work, resultBytes } of resultsOf(job, stage, {
      readAhead: fold.readAhead ?? ALL_AT_ONCE,
    })) {
      if (fold.keepsAll) keptBytes += resultBytes
      if (keptBytes > limit) {
        throw new EmberswarmError(
          'too-large',
          `The result of ${method}() is over the limit of ${formatBytes(limit)}. Save it to files, read it with for await, or raise maxResultSize.`,
        )
      }
      await blaming(work, () => fold.absorb(value))
      if (fold.isSatisfied?.()) break
    }
    return fold.finish()
  })
}

export function runTreeFold(
  lineage: Lineage,
  method: string,
  fold: PartitionFold,
  merge: Callback,
  ifEmpty: () => unknown,
  options: ActionOptions | undefined,
): Promise<unknown> {
  if (typeof options === 'number')
    throw new EmberswarmError(
      'bad-argument',
      `${method}() takes no depth: the number of partitions decides the tree. Leave it out.`,
    )
  return Job.run(lineage.core, method, signalOf(method, options), async (job) => {
    const totals = await foldAlongTree(job, lineage, fold, merge)
    return totals.length > 0 ? totals[0] : ifEmpty()
  })
}

/** Leaving the loop early is a success: the partitions that the loop had begun to read count towards accumulators. */
export async function* iterate(
  lineage: Lineage,
  method: 'for await' | 'asCompleted',
  signal: AbortSignal | undefined,
): AsyncGenerator<unknown, void, undefined> {
  const job = new Job(lineage.core, method, signal)
  job.mayEndEarly = true
  try {
    const stage = lineage.toStage(job, job.name, { kind: 'collect', limit: Number.POSITIVE_INFINITY })
    const isAsCompleted = method === 'asCompleted'
    // A loop may want only the first items, so it starts with few partitions for as long as those are quick.
    const readAhead: ReadAhead = (taken, overtaking) =>
      isAsCompleted || overtaking !== undefined
        ? streaming(job)(taken, overtaking)
        : Math.min(GRADUALLY(taken, overtaking), streaming(job)(taken, overtaking))
    const results = resultsOf(job, stage, { readAhead, isAsCompleted })
    for (;;) {
      const next = await job.during(() => results.next())
      if (next.done) break
      for (const item of blaming(next.value.work, () => listOf(next.value.value))) {
        job.checkRunning()
        yield item
      }
    }
  } catch (error) {
    job.fail(error)
    throw error
  } finally {
    if (!job.isOver) await job.succeed()
  }
}

export function collecting(limit = Number.POSITIVE_INFINITY): Fold<unknown[]> {
  const items: unknown[] = []
  return {
    sink: { kind: 'collect', limit },
    readAhead: Number.isFinite(limit) ? GRADUALLY : ALL_AT_ONCE,
    keepsAll: true,
    absorb(value) {
      for (const item of listOf(value)) {
        if (items.push(item) >= limit) break
      }
    },
    isSatisfied: Number.isFinite(limit) ? () => items.length >= limit : undefined,
    finish: () => items,
  }
}

export function counting(): Fold<number> {
  let count = 0
  return { sink: { kind: 'count' }, absorb: (value) => (count += countOf(value)), finish: () => count }
}

export function summing(): Fold<{ sum: number; count: number }> {
  const totals = { sum: 0, count: 0 }
  return {
    sink: { kind: 'sum' },
    absorb(value) {
      const [sum, count] = listOf(value)
      if (typeof sum !== 'number') throw violation('It is not a sum.')
      totals.sum += sum
      totals.count += countOf(count)
    },
    finish: () => totals,
  }
}

export function reducing(fn: Callback): Fold<unknown> {
  let total: [unknown] | undefined
  const add = async (partial: unknown): Promise<void> => {
    total = [total ? await fn(total[0], partial) : partial]
  }
  return {
    sink: { kind: 'reduce', fn },
    absorb: (value) => listOf(value).length > 0 && add(listOf(value)[0]),
    finish: () => (total ? total[0] : refuseEmpty('reduce')),
  }
}

export function refuseEmpty(verb: string): never {
  throw new EmberswarmError('empty-dataset', `Cannot ${verb} an empty dataset. Check count() first.`)
}

export function aggregating(zero: unknown, fn: Callback, merge: Callback, terminal: Terminal): Fold<unknown> {
  const { copy, warnOfArrow } = copyOfZero(zero, terminal)
  let total = copy
  return {
    sink: { kind: 'aggregate', zero, fn },
    async absorb(partial) {
      total = await merge(total, partial)
    },
    finish() {
      warnOfArrow()
      return total
    },
  }
}

/** Call `warnOfArrow` once the plan is captured, when each arrow function's `this` is known. */
export function copyOfZero(zero: unknown, terminal: Terminal): { copy: unknown; warnOfArrow(): void } {
  const { bytes, needs } = encodeData(zero, 'the zero value')
  const warnOfArrow = (): void => {
    const arrow = needs.find((need) => knownReceiverOf(need as AnyFunction)) as AnyFunction | undefined
    if (!arrow) return
    const message = `The zero value holds the arrow function \`${arrow.name}\`, which uses \`this\`. In each copy of the zero value, that \`this\` is still the original, so the result may be wrong. Make the function a method.`
    terminal.warnOnce(message, () => message)
  }
  return { copy: decoderFor(needs)(bytes), warnOfArrow }
}

export function ranking(limit: number, key: Callback | undefined, ascending: boolean): Fold<unknown[]> {
  const best = new Ranking(limit, ascending)
  return {
    sink: { kind: 'top', limit, key, ascending },
    absorb(value) {
      for (const [itemKey, item] of pairsOf(value)) best.add(itemKey, item)
    },
    finish: () => best.best().map(([, item]) => item),
  }
}

export function tallying(by: 'key' | 'item'): Fold<Map<unknown, number>> {
  return mapping({ kind: 'tally', by }, (earlier: number | undefined, count) => (earlier ?? 0) + countOf(count))
}

export function mapping<V>(
  sink: ResultSink,
  merge: (earlier: V | undefined, value: unknown) => V,
): Fold<Map<unknown, V>> {
  const keys = new Keys()
  const entries = new Map<unknown, V>()
  return {
    sink,
    keepsAll: true,
    absorb(pairs) {
      for (const [found, value] of pairsOf(pairs)) {
        const key = keys.intern(found)
        entries.set(key, merge(entries.get(key), value))
      }
    },
    finish: () => entries,
  }
}
