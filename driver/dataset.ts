import { checkInteger, EmberswarmError } from '../protocol/errors.js'
import type { Callback, Step } from '../protocol/plan.js'
import { type Action, collecting, counting, reducing } from './actions.js'
import { driverOnly } from './closures/guards.js'
import { checkOptions } from './options.js'
import { type Lineage, runAction } from './run-action.js'

export interface ActionOptions {
  /** Aborting it stops the tasks, and the action rejects with the signal's reason. */
  signal?: AbortSignal
}

type MaybePromise<T> = T | PromiseLike<T>
type Items<T> = MaybePromise<Iterable<T> | AsyncIterable<T>>

/**
 * A list of items, cut into partitions that peers compute side by side.
 *
 * Transformations are lazy and return a new dataset. An action runs them, and rejects with an
 * `EmberswarmError` if something cannot travel or a task keeps failing. Callbacks may be async.
 */
export class Dataset<T> {
  private readonly lineage: Lineage

  /** @internal */
  constructor(lineage: Lineage) {
    this.lineage = lineage
    driverOnly.set(this, 'a dataset')
  }

  map<U>(fn: (item: T) => U): Dataset<Awaited<U>> {
    return this.followedBy('map', { kind: 'map', fn: callback('map', fn) })
  }

  filter<U extends T>(fn: (item: T) => item is U): Dataset<U>
  filter(fn: (item: T) => unknown): Dataset<T>
  filter(fn: (item: T) => unknown): Dataset<T> {
    return this.followedBy('filter', { kind: 'filter', fn: callback('filter', fn) })
  }

  /** Replaces each item with any number of items. */
  flatMap<U>(fn: (item: T) => Items<U>): Dataset<U> {
    return this.followedBy('flatMap', { kind: 'flatMap', fn: callback('flatMap', fn) })
  }

  /** Calls `fn` once for each partition, with its items, which can be iterated once. */
  mapPartitions<U>(fn: (items: Iterable<T>) => Items<U>): Dataset<U> {
    return this.followedBy('mapPartitions', { kind: 'mapPartitions', fn: callback('mapPartitions', fn) })
  }

  /** Turns each partition into one array. */
  glom(): Dataset<T[]> {
    return this.followedBy('glom', { kind: 'glom' })
  }

  /** All items, in order. They must fit in the driver's memory. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return this.run(collecting<T>('collect'), options)
  }

  async count(options?: ActionOptions): Promise<number> {
    return this.run(counting('count'), options)
  }

  /** Combines the items in order, so `fn` must be associative. Rejects if there are none. */
  async reduce(fn: (left: T, right: T) => MaybePromise<T>, options?: ActionOptions): Promise<T> {
    return this.run(reducing<T>(callback('reduce', fn)), options)
  }

  /** Calls `fn` for each item, on the peers. Its effects reach the driver through accumulators. */
  async foreach(fn: (item: T) => unknown, options?: ActionOptions): Promise<void> {
    await this.followedBy('foreach', { kind: 'map', fn: callback('foreach', fn) }).run(counting('foreach'), options)
  }

  /** The first `count` items, from as few partitions as it takes. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    checkInteger('The count of take()', count, 0, Number.MAX_SAFE_INTEGER)
    return count === 0 ? [] : this.run(collecting<T>('take', count), options)
  }

  private followedBy<U>(method: string, step: Step): Dataset<U> {
    return new Dataset({ ...this.lineage, steps: [...this.lineage.steps, { step, method }] })
  }

  private run<Result>(action: Action<Result>, options: ActionOptions = {}): Promise<Result> {
    checkOptions(`${action.name}()`, options, { signal: 'object' })
    return runAction(this.lineage, action, options.signal)
  }
}

function callback(method: string, fn: unknown): Callback {
  if (typeof fn === 'function') return fn as Callback
  throw new EmberswarmError('bad-argument', `${method}() takes a function, not ${fn === null ? 'null' : typeof fn}.`)
}
