import { checkInteger, EmberswarmError } from '../../base/errors.js'
import { kindOf } from '../../base/text.js'
import { MAX_TIMER_MS } from '../../protocol/limits.js'
import type { Step } from '../../task/plan.js'
import { checkOptions, choice, wholeNumber } from '../check-options.js'
import { Actions } from './actions.js'
import {
  callback,
  keyFunction,
  type MaybePromise,
  type Pair,
  type SortKey,
  type SortOptions,
  type Total,
} from './arguments.js'
import { type DatasetSource, Lineage } from './lineage.js'
import { type Shuffle, shuffled, sorted } from './shuffles.js'
import { broadcastJoin, coalesced } from './side-passes.js'
import { checkPartitions } from './sources.js'
import { unionOf } from './union.js'
import { zipWithIndex } from './zip-with-index.js'

type Items<T> = MaybePromise<Iterable<T> | AsyncIterable<T>>
/** Any value but `unknown`. As a bound, it makes an array literal a tuple, so that a composite key keeps its types. */
type Part = NonNullable<unknown> | null | undefined | []
type CallbackStep = Exclude<Extract<Step, { fn: unknown }>, { kind: 'mapSettled' }>

/** What became of one item in `mapSettled`. */
export type Settled<Item, Value> =
  | { status: 'fulfilled'; item: Item; value: Value }
  // biome-ignore lint/suspicious/noExplicitAny: as in Promise.allSettled, so that `reason.message` needs no cast
  | { status: 'rejected'; item: Item; reason: any }

const MAX_SAMPLE_FRACTION = 1000

/**
 * A list of items, cut into partitions that peers compute side by side.
 *
 * Transformations are lazy and return a new dataset, and an action runs them. Callbacks may be async.
 * Where a method takes `partitions`, the default is as many as its input has, up to 200.
 */
export class Dataset<out T> extends Actions<T> {
  /**
   * Where `fn` returns `[key, value]`, the result is a dataset of pairs.
   * A value `[a, b]` is typed as a tuple too, and `[a]` as a list.
   */
  map<K extends Part, V>(fn: (item: T) => MaybePromise<[K, [V]]>): Dataset<[K, V[]]>
  map<K extends Part, A, B>(fn: (item: T) => MaybePromise<[K, [A, B]]>): Dataset<[K, [A, B]]>
  map<K extends Part, V>(fn: (item: T) => MaybePromise<[K, V]>): Dataset<[K, V]>
  map<K, V>(fn: (item: T) => MaybePromise<[K, V]>): Dataset<[K, V]>
  map<U>(fn: (item: T) => U): Dataset<Awaited<U>>
  map(fn: unknown): Dataset<unknown> {
    return this.calling('map', fn)
  }

  /**
   * Like `map`, but an item that throws, runs past `timeoutMs` or keeps crashing its slot costs only itself.
   * Gives each item with its value or its reason, in order.
   */
  mapSettled<U>(fn: (item: T) => U, options: { timeoutMs?: number } = {}): Dataset<Settled<T, Awaited<U>>> {
    checkOptions('mapSettled()', options, { timeoutMs: wholeNumber('timeoutMs', 1, MAX_TIMER_MS) })
    const step = { kind: 'mapSettled', fn: callback('mapSettled', fn), timeoutMs: options.timeoutMs } as const
    return new Dataset(this.lineage.followedBy(step))
  }

  filter<U extends T>(fn: (item: T) => item is U): Dataset<U>
  filter(fn: (item: T) => unknown): Dataset<T>
  filter(fn: unknown): Dataset<T> {
    return this.calling('filter', fn)
  }

  /** Replaces each item with any number of items. */
  flatMap<K extends Part, V>(fn: (item: T) => Items<[K, V]>): Dataset<[K, V]>
  flatMap<K, V>(fn: (item: T) => Items<[K, V]>): Dataset<[K, V]>
  flatMap<U>(fn: (item: T) => Items<U>): Dataset<U>
  flatMap(fn: unknown): Dataset<unknown> {
    return this.calling('flatMap', fn)
  }

  /** Calls `fn` once for each partition, with its items, which can be iterated once. */
  mapPartitions<K extends Part, V>(fn: (items: Iterable<T>) => Items<[K, V]>): Dataset<[K, V]>
  mapPartitions<U>(fn: (items: Iterable<T>) => Items<U>): Dataset<U>
  mapPartitions(fn: unknown): Dataset<unknown> {
    return this.calling('mapPartitions', fn)
  }

  mapPartitionsWithIndex<U>(fn: (index: number, items: Iterable<T>) => Items<U>): Dataset<U> {
    return this.calling('mapPartitionsWithIndex', fn)
  }

  /** Turns each partition into one array. */
  glom(): Dataset<T[]> {
    return new Dataset(this.lineage.followedBy({ kind: 'glom' }))
  }

  /** Pairs each item with the key that `fn` gives it. */
  keyBy<K extends Part>(fn: (item: T) => K): Dataset<[Awaited<K>, T]>
  keyBy<K>(fn: (item: T) => K): Dataset<[Awaited<K>, T]>
  keyBy(fn: unknown): Dataset<unknown> {
    return this.calling('keyBy', fn)
  }

  keys<K>(this: Dataset<Pair<K>>): Dataset<K> {
    return new Dataset(this.lineage.followedBy({ kind: 'keys' }))
  }

  values<V>(this: Dataset<Pair<unknown, V>>): Dataset<V> {
    return new Dataset(this.lineage.followedBy({ kind: 'values' }))
  }

  mapValues<K, V, U>(this: Dataset<Pair<K, V>>, fn: (value: V) => MaybePromise<[U]>): Dataset<[K, U[]]>
  mapValues<K, V, A, B>(this: Dataset<Pair<K, V>>, fn: (value: V) => MaybePromise<[A, B]>): Dataset<[K, [A, B]]>
  mapValues<K, V, U>(this: Dataset<Pair<K, V>>, fn: (value: V) => U): Dataset<[K, Awaited<U>]>
  mapValues(fn: unknown): Dataset<unknown> {
    return this.calling('mapValues', fn)
  }

  flatMapValues<K, V, U>(this: Dataset<Pair<K, V>>, fn: (value: V) => Items<U>): Dataset<[K, U]> {
    return this.calling('flatMapValues', fn)
  }

  /** The partitions of this dataset, and then those of `other`. */
  union<U>(other: Dataset<U>): Dataset<T | U> {
    return new Dataset(unionOf(this.lineage, this.lineageOf('union', other)))
  }

  /** About `fraction` of the items. A seed always picks the same items. By default the dataset gets a random seed. */
  sample(withReplacement: boolean, fraction: number, seed?: number): Dataset<T>
  sample(fraction: number, seed?: number): Dataset<T>
  sample(first: boolean | number, second?: number, third?: number): Dataset<T> {
    const [withReplacement, fraction, given] =
      typeof first === 'boolean' ? [first, second, third] : [false, first, second]
    const most = withReplacement ? MAX_SAMPLE_FRACTION : 1
    if (typeof fraction !== 'number' || !(fraction >= 0 && fraction <= most)) {
      throw new EmberswarmError(
        'bad-argument',
        `The fraction of sample() must be a number from 0 to ${most}, not ${String(fraction)}.`,
      )
    }
    const seed = checkInteger(
      'The seed of sample()',
      given ?? this.lineage.core.resume?.nextSeed() ?? Math.floor(Math.random() * 2 ** 32),
      Number.MIN_SAFE_INTEGER,
      Number.MAX_SAFE_INTEGER,
    )
    return new Dataset(this.lineage.followedBy({ kind: 'sample', withReplacement, fraction, seed }))
  }

  /** Pairs each item with its position, from 0. Counting the items of each partition takes an extra pass. */
  zipWithIndex(): Dataset<[T, number]> {
    return this.from(zipWithIndex(this.lineage))
  }

  /** Joins neighbouring partitions until there are at most `partitions`. The order stays. */
  coalesce(partitions: number): Dataset<T> {
    return this.from(coalesced(this.lineage, checkPartitions(partitions)))
  }

  /** Deals the items out evenly. The order changes. */
  repartition(partitions: number): Dataset<T> {
    return this.shuffle('repartition', checkPartitions(partitions), (count) => ({ kind: 'deal', partitions: count }), {
      kind: 'stored',
    })
  }

  distinct(partitions?: number): Dataset<T> {
    return this.shuffle('distinct', partitions, routeDistinct, { kind: 'distinct' })
  }

  /** Items with equal keys keep their order. */
  sortBy(key: (item: T) => MaybePromise<SortKey>, options: SortOptions = {}): Dataset<T> {
    return this.from(sorted(this.lineage, keyFunction('sortBy', key), options))
  }

  /** Pairs with equal keys keep their order. */
  sortByKey<K extends SortKey, V>(this: Dataset<Pair<K, V>>, options: SortOptions = {}): Dataset<[K, V]> {
    return this.from(sorted(this.lineage, undefined, options))
  }

  /** The items that equal none of `other`'s, repeats included. Items compare as keys do. */
  subtract(other: Dataset<T>, partitions?: number): Dataset<T> {
    const sinkFor: Shuffle['sinkFor'] = (count, side) => ({
      kind: 'route',
      partitions: count,
      side,
      dedupes: side === 1,
    })
    return this.shuffle('subtract', partitions, sinkFor, { kind: 'subtracted' }, [other])
  }

  /** The items that `other` has too, each once. Items compare as keys do. */
  intersection(other: Dataset<T>, partitions?: number): Dataset<T> {
    return this.shuffle('intersection', partitions, routeDistinct, { kind: 'intersected' }, [other])
  }

  /** Every item with every item of `other`. There is a partition for each pair of partitions. */
  cartesian<U>(other: Dataset<U>): Dataset<[T, U]> {
    return this.shuffle('cartesian', undefined, (_, side) => ({ kind: 'store', side }), { kind: 'crossed' }, [other])
  }

  /** Combines the values of each key in order, first within each partition, so `fn` must be associative. */
  reduceByKey<K, V>(
    this: Dataset<Pair<K, V>>,
    fn: (left: V, right: V) => Total<V>,
    partitions?: number,
  ): Dataset<[K, V]> {
    const merge = callback('reduceByKey', fn)
    return this.shuffle(
      'reduceByKey',
      partitions,
      (count) => ({ kind: 'combine', partitions: count, fn: merge, zero: undefined }),
      { kind: 'combined', merge },
    )
  }

  /**
   * Each key starts from its own copy of `zero` in each partition.
   * `add` and `merge` may change their first argument.
   */
  aggregateByKey<K, V, U>(
    this: Dataset<Pair<K, V>>,
    zero: U,
    add: (total: U, value: V) => Total<U>,
    merge: (left: U, right: U) => Total<U>,
    partitions?: number,
  ): Dataset<[K, U]> {
    const fn = callback('aggregateByKey', add)
    const gather = { kind: 'combined', merge: callback('aggregateByKey', merge) } as const
    return this.shuffle(
      'aggregateByKey',
      partitions,
      (count) => ({ kind: 'combine', partitions: count, fn, zero: [zero] }),
      gather,
    )
  }

  /** The values of each key, in order. All values of one key must fit in one slot's memory. */
  groupByKey<K, V>(this: Dataset<Pair<K, V>>, partitions?: number): Dataset<[K, V[]]> {
    return this.shuffle('groupByKey', partitions, scatter, { kind: 'grouped' })
  }

  /** For each key of either dataset, its values here and in `other`, both in order. */
  cogroup<K, V, W>(
    this: Dataset<Pair<K, V>>,
    other: Dataset<Pair<K, W>>,
    partitions?: number,
  ): Dataset<[K, [V[], W[]]]> {
    return this.shuffle('cogroup', partitions, scatter, { kind: 'cogrouped' }, [other])
  }

  join<K, V, W>(this: Dataset<Pair<K, V>>, other: Dataset<Pair<K, W>>, partitions?: number): Dataset<[K, [V, W]]> {
    return this.joining('join', other, partitions, false, false)
  }

  leftOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>>,
    other: Dataset<Pair<K, W>>,
    partitions?: number,
  ): Dataset<[K, [V, W | undefined]]> {
    return this.joining('leftOuterJoin', other, partitions, true, false)
  }

  rightOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>>,
    other: Dataset<Pair<K, W>>,
    partitions?: number,
  ): Dataset<[K, [V | undefined, W]]> {
    return this.joining('rightOuterJoin', other, partitions, false, true)
  }

  fullOuterJoin<K, V, W>(
    this: Dataset<Pair<K, V>>,
    other: Dataset<Pair<K, W>>,
    partitions?: number,
  ): Dataset<[K, [V | undefined, W | undefined]]> {
    return this.joining('fullOuterJoin', other, partitions, true, true)
  }

  /** A join with no shuffle: `small` is broadcast, so its values are read-only. This dataset's order stays. */
  broadcastJoin<K, V, W>(
    this: Dataset<Pair<K, V>>,
    small: Dataset<Pair<K, W>>,
    options?: { how?: 'inner' },
  ): Dataset<[K, [V, W]]>
  broadcastJoin<K, V, W>(
    this: Dataset<Pair<K, V>>,
    small: Dataset<Pair<K, W>>,
    options: { how?: 'inner' | 'left' },
  ): Dataset<[K, [V, W | undefined]]>
  broadcastJoin(small: Dataset<unknown>, options: { how?: 'inner' | 'left' } = {}): Dataset<unknown> {
    checkOptions('broadcastJoin()', options, { how: choice('how', ['inner', 'left']) })
    return this.from(broadcastJoin(this.lineage, this.lineageOf('broadcastJoin', small), options.how === 'left'))
  }

  /** Keeps each partition on the peer that first computes it. A lost partition is computed again. */
  cache(): this {
    this.lineage.isCached = true
    return this
  }

  /**
   * Like `cache`, but the driver keeps each partition on its disk too. Once an action has computed them all, a lost
   * partition comes from there, and all that led to this dataset is let go.
   */
  checkpoint(): this {
    this.lineage.isCheckpointed = true
    return this
  }

  /** Drops the cached partitions, and the shuffles that only this dataset reads, once no action uses them. */
  unpersist(): this {
    this.lineage.unpersist()
    return this
  }

  private calling<U>(kind: CallbackStep['kind'], fn: unknown): Dataset<U> {
    return new Dataset(this.lineage.followedBy({ kind, fn: callback(kind, fn) }))
  }

  private from<U>(source: DatasetSource): Dataset<U> {
    return new Dataset(new Lineage(this.lineage.core, source))
  }

  private shuffle<U>(
    method: string,
    partitions: number | undefined,
    sinkFor: Shuffle['sinkFor'],
    gather: Shuffle['gather'],
    others: unknown[] = [],
  ): Dataset<U> {
    if ((partitions as unknown) instanceof Dataset)
      throw new EmberswarmError(
        'bad-argument',
        `${method}() takes one other dataset at most. Call it again for the next.`,
      )
    const parents = [this.lineage, ...others.map((other) => this.lineageOf(method, other))]
    return this.from(shuffled({ method, parents, partitions, sinkFor, gather }))
  }

  private joining<U>(
    method: string,
    other: unknown,
    partitions: number | undefined,
    keepsLeft: boolean,
    keepsRight: boolean,
  ): Dataset<U> {
    return this.shuffle(method, partitions, scatter, { kind: 'joined', keepsLeft, keepsRight }, [other])
  }

  private lineageOf(method: string, other: unknown): Lineage {
    if (other instanceof Dataset && other.lineage.core === this.lineage.core) return other.lineage
    const got = other instanceof Dataset ? 'one of another' : `${kindOf(other)}. Make one with sc.parallelize()`
    throw new EmberswarmError('bad-argument', `${method}() takes a dataset of the same context, not ${got}.`)
  }
}

const scatter: Shuffle['sinkFor'] = (partitions, side) => ({ kind: 'scatter', partitions, side })
const routeDistinct: Shuffle['sinkFor'] = (partitions, side) => ({ kind: 'route', partitions, side, dedupes: true })
