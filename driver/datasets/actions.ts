import { checkInteger, EmberswarmError } from '../../base/errors.js'
import type { Callback } from '../../task/plan.js'
import { driverOnly } from '../closures/guards.js'
import type { CsvSaveOptions, FileToSave, SaveOptions } from '../files/options.js'
import { save, saveFiles } from '../files/save.js'
import { tieToLife } from '../jobs/readership.js'
import {
  type ActionOptions,
  callback,
  keyFunction,
  type MaybePromise,
  type Pair,
  type SortKey,
  type Total,
} from './arguments.js'
import {
  aggregating,
  collecting,
  copyOfZero,
  counting,
  type Fold,
  iterate,
  mapping,
  ranking,
  reducing,
  refuseEmpty,
  runFold,
  runTreeFold,
  signalOf,
  summing,
  tallying,
} from './folds.js'
import type { Lineage } from './lineage.js'

/**
 * The methods that run a dataset as a job. Each rejects with an `EmberswarmError` if something cannot travel
 * or a task keeps failing, and then leaves every accumulator as it was.
 */
export abstract class Actions<out T> {
  /** @internal */
  readonly lineage: Lineage

  /** @internal */
  constructor(lineage: Lineage) {
    this.lineage = lineage
    driverOnly.set(this, 'a dataset')
    tieToLife(lineage.readership, this)
  }

  /** All items, in order. They must fit in the driver's memory. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return this.run('collect', collecting() as Fold<T[]>, options)
  }

  /** The pairs as a Map. Where a key repeats, the last value wins. */
  async collectAsMap<K, V>(this: Actions<Pair<K, V>>, options?: ActionOptions): Promise<Map<K, V>> {
    const pairs = this.lineage.endingWith({ kind: 'pairs' })
    return runFold(
      pairs,
      'collectAsMap',
      mapping(collecting().sink, (_, value) => value as V) as Fold<Map<K, V>>,
      options,
    )
  }

  async count(options?: ActionOptions): Promise<number> {
    return this.run('count', counting(), options)
  }

  async countByKey<K>(this: Actions<Pair<K>>, options?: ActionOptions): Promise<Map<K, number>> {
    return this.run('countByKey', tallying('key') as Fold<Map<K, number>>, options)
  }

  async countByValue(options?: ActionOptions): Promise<Map<T, number>> {
    return this.run('countByValue', tallying('item') as Fold<Map<T, number>>, options)
  }

  /** Combines the items in order, so `fn` must be associative. Rejects if there are none. */
  reduce(
    this: Actions<number>,
    fn: (left: number, right: number) => MaybePromise<number>,
    options?: ActionOptions,
  ): Promise<number>
  reduce(fn: (left: T, right: T) => MaybePromise<T>, options?: ActionOptions): Promise<T>
  async reduce(fn: unknown, options?: ActionOptions): Promise<unknown> {
    if (options !== undefined && typeof options !== 'object')
      throw new EmberswarmError('bad-argument', 'reduce() takes no starting value. Use fold(zero, fn).')
    return this.run('reduce', reducing(callback('reduce', fn)), options)
  }

  /** Like `reduce`, but each partition, and then the driver, starts from a copy of `zero`. */
  fold(
    this: Actions<number>,
    zero: number,
    fn: (left: number, right: number) => MaybePromise<number>,
    options?: ActionOptions,
  ): Promise<number>
  fold(zero: T, fn: (left: T, right: T) => MaybePromise<T>, options?: ActionOptions): Promise<T>
  async fold(zero: unknown, fn: unknown, options?: ActionOptions): Promise<unknown> {
    const { terminal } = this.lineage.core
    return this.run('fold', aggregating(zero, callback('fold', fn), fn as Callback, terminal), options)
  }

  /**
   * Tasks `add` items to a copy of `zero`, and the driver `merge`s their totals.
   * Both functions may change their first argument.
   */
  async aggregate<U>(
    zero: U,
    add: (total: U, item: T) => Total<U>,
    merge: (left: U, right: U) => Total<U>,
    options?: ActionOptions,
  ): Promise<U> {
    const { terminal } = this.lineage.core
    return this.run(
      'aggregate',
      aggregating(zero, callback('aggregate', add), callback('aggregate', merge), terminal) as Fold<U>,
      options,
    )
  }

  /**
   * Like `reduce`, but peers merge the partitions' totals, two at a time and in order, and the driver gets one value.
   * The order of merging depends only on the number of partitions.
   */
  treeReduce(
    this: Actions<number>,
    fn: (left: number, right: number) => MaybePromise<number>,
    options?: ActionOptions,
  ): Promise<number>
  treeReduce(fn: (left: T, right: T) => MaybePromise<T>, options?: ActionOptions): Promise<T>
  async treeReduce(fn: unknown, options?: ActionOptions): Promise<unknown> {
    const merge = callback('treeReduce', fn)
    const fold = { kind: 'reduce', fn: merge } as const
    return runTreeFold(this.lineage, 'treeReduce', fold, merge, () => refuseEmpty('reduce'), options)
  }

  /** Like `aggregate`, but peers `merge` the partitions' totals, as for `treeReduce`. */
  async treeAggregate<U>(
    zero: U,
    add: (total: U, item: T) => Total<U>,
    merge: (left: U, right: U) => Total<U>,
    options?: ActionOptions,
  ): Promise<U> {
    const method = 'treeAggregate'
    const fold = { kind: 'aggregate', zero, fn: callback(method, add) } as const
    const { copy, warnOfArrow } = copyOfZero(zero, this.lineage.core.terminal)
    const total = await runTreeFold(this.lineage, method, fold, callback(method, merge), () => copy, options)
    warnOfArrow()
    return total as U
  }

  async sum(this: Actions<number>, options?: ActionOptions): Promise<number> {
    return (await this.run('sum', summing(), options)).sum
  }

  /** NaN if there are no items. */
  async mean(this: Actions<number>, options?: ActionOptions): Promise<number> {
    const { sum, count } = await this.run('mean', summing(), options)
    return sum / count
  }

  /** Calls `fn` for each item, on the peers. Its effects reach the driver through accumulators. */
  async foreach(fn: (item: T) => unknown, options?: ActionOptions): Promise<void> {
    await runFold(
      this.lineage.endingWith({ kind: 'map', fn: callback('foreach', fn) }, 'foreach'),
      'foreach',
      counting(),
      options,
    )
  }

  /** Calls `fn` once for each partition, with its items, which can be iterated once. */
  async foreachPartition(fn: (items: Iterable<T>) => unknown, options?: ActionOptions): Promise<void> {
    const step = { kind: 'foreachPartition', fn: callback('foreachPartition', fn) } as const
    await runFold(this.lineage.endingWith(step), step.kind, counting(), options)
  }

  /** The first `count` items, from as few partitions as it takes. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    return checkCount('take', count) === 0 ? [] : this.run('take', collecting(count) as Fold<T[]>, options)
  }

  /** Rejects if there is no item. */
  async first(options?: ActionOptions): Promise<T> {
    const fold = collecting(1)
    const finish = (): T => (fold.isSatisfied?.() ? (fold.finish()[0] as T) : refuseEmpty('take the first item of'))
    return this.run('first', { ...fold, finish }, options)
  }

  /** The `count` smallest items, or those with the smallest keys, smallest first. */
  takeOrdered(count: number, options?: ActionOptions): Promise<T[]>
  takeOrdered(count: number, key: (item: T) => MaybePromise<SortKey>, options?: ActionOptions): Promise<T[]>
  takeOrdered(count: number, second?: unknown, options?: ActionOptions): Promise<T[]> {
    return this.rank('takeOrdered', count, second, options)
  }

  /** The `count` largest items, or those with the largest keys, largest first. */
  top(count: number, options?: ActionOptions): Promise<T[]>
  top(count: number, key: (item: T) => MaybePromise<SortKey>, options?: ActionOptions): Promise<T[]>
  top(count: number, second?: unknown, options?: ActionOptions): Promise<T[]> {
    return this.rank('top', count, second, options)
  }

  /** The smallest item, or the one with the smallest key. Of equals it is the first. Rejects if there is no item. */
  min(options?: ActionOptions): Promise<T>
  min(key: (item: T) => MaybePromise<SortKey>, options?: ActionOptions): Promise<T>
  min(first?: unknown, options?: ActionOptions): Promise<T> {
    return this.extreme('min', first, options)
  }

  /** The largest item, or the one with the largest key. Of equals it is the first. Rejects if there is no item. */
  max(options?: ActionOptions): Promise<T>
  max(key: (item: T) => MaybePromise<SortKey>, options?: ActionOptions): Promise<T>
  max(first?: unknown, options?: ActionOptions): Promise<T> {
    return this.extreme('max', first, options)
  }

  /** The items in order, with only a few partitions in the driver's memory at a time. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return this.toLocalIterator()
  }

  /** What `for await` does, with a signal. */
  toLocalIterator(options?: ActionOptions): AsyncIterableIterator<T> {
    return iterate(this.lineage, 'for await', signalOf('toLocalIterator', options)) as AsyncIterableIterator<T>
  }

  /** The items, a partition at a time in the order that the partitions finish. A slow loop holds back the work. */
  asCompleted(options?: ActionOptions): AsyncIterableIterator<T> {
    return iterate(this.lineage, 'asCompleted', signalOf('asCompleted', options)) as AsyncIterableIterator<T>
  }

  /**
   * Saves one line for each item, objects as JSON.
   * Every save makes a folder of part files, whole or not at all.
   */
  saveAsTextFile(path: string | URL, options?: SaveOptions): Promise<void> {
    return save(this.lineage, 'saveAsTextFile', path, options)
  }

  /** Saves objects as rows, with the same header in every part. */
  saveAsCsv(this: Actions<object>, path: string | URL, options?: CsvSaveOptions): Promise<void> {
    return save(this.lineage, 'saveAsCsv', path, options)
  }

  /** Saves JSON Lines. */
  saveAsJson(path: string | URL, options?: SaveOptions): Promise<void> {
    return save(this.lineage, 'saveAsJson', path, options)
  }

  /** Saves objects as rows. Each column must hold values of one type. */
  saveAsParquet(this: Actions<object>, path: string | URL, options?: SaveOptions): Promise<void> {
    return save(this.lineage, 'saveAsParquet', path, options)
  }

  /** Saves each item as a file of its own. A path that leaves the folder, or comes twice, fails the save. */
  saveAsFiles(this: Actions<FileToSave>, folder: string | URL, options?: SaveOptions): Promise<void> {
    return saveFiles(this.lineage, folder, options)
  }

  private async rank(
    method: 'top' | 'takeOrdered',
    count: number,
    second: unknown,
    options: ActionOptions | undefined,
  ): Promise<T[]> {
    const [key, given] = keyAndOptions(method, second, options)
    if (checkCount(method, count) === 0) return []
    return this.run(method, ranking(count, key, method === 'takeOrdered') as Fold<T[]>, given)
  }

  private async extreme(method: 'min' | 'max', first: unknown, options: ActionOptions | undefined): Promise<T> {
    const [key, given] = keyAndOptions(method, first, options)
    const fold = ranking(1, key, method === 'min') as Fold<T[]>
    const finish = (): T => {
      const best = fold.finish()
      return best.length > 0 ? (best[0] as T) : refuseEmpty(`take the ${method} of`)
    }
    return this.run(method, { ...fold, finish }, given)
  }

  private run<Result>(method: string, fold: Fold<Result>, options: ActionOptions | undefined): Promise<Result> {
    return runFold(this.lineage, method, fold, options)
  }
}

function checkCount(method: string, count: number): number {
  return checkInteger(`The count of ${method}()`, count, 0, Number.MAX_SAFE_INTEGER)
}

/** Where the key is left out, the options come in its place. */
function keyAndOptions(
  method: string,
  keyOrOptions: unknown,
  options: ActionOptions | undefined,
): [key: Callback | undefined, options: ActionOptions | undefined] {
  if (typeof keyOrOptions === 'function') return [keyFunction(method, keyOrOptions), options]
  return [undefined, (keyOrOptions as ActionOptions | undefined) ?? options]
}
