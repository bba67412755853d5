import { EmberswarmError } from '../../base/errors.js'
import { kindOf } from '../../base/text.js'
import type { Callback } from '../../task/plan.js'

export type MaybePromise<T> = T | PromiseLike<T>

/** A `T`. The `T & []` only tells the compiler that an array literal is meant as a tuple. */
export type Total<T> = MaybePromise<T | (T & [])>

export interface ActionOptions {
  /** Aborting the signal stops the tasks, and the action rejects with the signal's reason. */
  signal?: AbortSignal
}

/** What can be ordered. Arrays compare item by item. */
export type SortKey = number | bigint | string | boolean | Date | null | undefined | readonly SortKey[]

export interface SortOptions {
  ascending?: boolean
  partitions?: number
}

/** A pair is `[key, value]`. Keys compare by value, so equal arrays, dates and plain objects are one key. */
export type Pair<K = unknown, V = unknown> = readonly [key: K, value: V]

/** @internal */
export function callback(method: string, fn: unknown): Callback {
  if (typeof fn === 'function') return fn as Callback
  throw new EmberswarmError('bad-argument', `${method}() takes a function, not ${kindOf(fn)}.`)
}

/** @internal Refuses a comparator, which would get one argument and give NaN for every item. */
export function keyFunction(method: string, fn: unknown): Callback {
  const key = callback(method, fn)
  if (key.length < 2) return key
  throw new EmberswarmError(
    'bad-argument',
    `${method}() takes a function that gives an item's key, as in (sale) => sale.amount, and not one that compares two items.`,
  )
}
