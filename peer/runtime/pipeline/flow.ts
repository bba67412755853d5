/**
 * A task is plain iterators, so synchronous callbacks cost no promise. Where a callback returns a promise,
 * a `Pause` travels down in place of an item, and `runFlow` awaits the promise.
 */

import { kindOf } from '../../../base/text.js'
import type { Place } from '../../../task/plan.js'
import type { AttemptScope } from '../scope.js'
import type { ItemTracker } from './settling.js'

export class Pause {
  value: unknown

  constructor(readonly promise: PromiseLike<unknown>) {}
}

/** Items, with pauses between them. */
export type Stream = Iterable<unknown>
export type Flow<Result = void> = Generator<unknown, Result, undefined>

/** What all parts of one attempt's pipeline share. */
export interface PipelineRun {
  readonly scope: AttemptScope
  readonly input: Uint8Array
  readonly items: ItemTracker
  /** Whether every `mapPartitions` gets its items from a buffer. */
  readonly isBuffering: boolean
  /** Discards all that was computed and starts again, buffering: `mapPartitions` has met a pause in mid-partition. */
  startOver(): void
}

export const ENOUGH = Symbol('enough')

/** The end of a pipeline. */
export interface Consumer<Result = unknown> {
  /** If `add` returns a promise, no further item is added until the promise has settled. */
  add(item: unknown): undefined | typeof ENOUGH | PromiseLike<unknown>
  finish(): Result
}

export type SinkSetting = Pick<PipelineRun, 'scope'> & { place: Place }

/** Resolves to nothing if the flow was stopped while it waited. */
export async function runFlow<Result>(flow: Flow<Result>, isStopped: () => boolean): Promise<Result | undefined> {
  while (!isStopped()) {
    const next = flow.next()
    if (next.done) return next.value
    const pause = next.value as Pause
    pause.value = await pause.promise
  }
  return undefined
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function'
}

export function* settle(promise: PromiseLike<unknown>): Flow<unknown> {
  const pause = new Pause(promise)
  yield pause
  return pause.value
}

/** Passes on what a callback returned, at once unless it is a promise. */
export function whenReady(returned: unknown, use: (value: unknown) => unknown): PromiseLike<unknown> | undefined {
  if (isThenable(returned)) return returned.then((value) => void use(value))
  use(returned)
  return undefined
}

/** Yields the items that a callback such as `flatMap`'s has returned, waiting where they are asynchronous. */
export function* spread(returned: unknown, method: string): Flow {
  const items = (isThenable(returned) ? yield* settle(returned) : returned) as Partial<
    Stream & AsyncIterable<unknown>
  > | null
  if (items?.[Symbol.iterator]) yield* items as Stream
  else if (items?.[Symbol.asyncIterator]) yield* spreadAsync((items as AsyncIterable<unknown>)[Symbol.asyncIterator]())
  else
    throw new TypeError(
      `The function given to ${method} must return an array or another iterable, not ${kindOf(items)}.`,
    )
}

function* spreadAsync(iterator: AsyncIterator<unknown>): Flow {
  let isOpen = true
  try {
    while (isOpen) {
      const next = (yield* settle(iterator.next())) as IteratorResult<unknown>
      isOpen = !next.done
      if (isOpen) yield next.value
    }
  } finally {
    // A flow that is being closed can no longer wait, so the iterator's cleanup is work that nothing awaits.
    if (isOpen) void iterator.return?.()
  }
}

export function pairOf(item: unknown): [key: unknown, value: unknown] {
  if (Array.isArray(item) && item.length === 2) return item as [unknown, unknown]
  throw new TypeError(
    `This works on pairs [key, value], and an item is ${kindOf(item)}. Make pairs with map() or keyBy() first.`,
  )
}
