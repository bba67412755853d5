import { EmberswarmError, violation } from '../protocol/errors.js'
import type { Callback, Sink } from '../protocol/plan.js'

/** The two halves of an action: what each task makes of its partition, and what the driver makes of those. */
export interface Action<Result> {
  name: string
  sink: Sink
  /** It may need only the first partitions, so tasks are added a few at a time. */
  gradual?: boolean
  /** Gets each task's output, in partition order. */
  absorb(output: unknown): 'enough' | undefined
  finish(): Result | Promise<Result>
}

function itemsOf(output: unknown): unknown[] {
  if (Array.isArray(output)) return output
  throw violation('A peer sent a result that is not a list.')
}

export function collecting<T>(name: string, limit = Number.POSITIVE_INFINITY): Action<T[]> {
  const items: T[] = []
  return {
    name,
    sink: { kind: 'collect', limit },
    gradual: Number.isFinite(limit),
    absorb(output) {
      for (const item of itemsOf(output)) {
        if (items.push(item as T) >= limit) return 'enough'
      }
      return undefined
    },
    finish: () => items,
  }
}

export function counting(name: string): Action<number> {
  let count = 0
  return {
    name,
    sink: { kind: 'count' },
    absorb(output) {
      if (typeof output !== 'number') throw violation('A peer sent a count that is not a number.')
      count += output
    },
    finish: () => count,
  }
}

export function reducing<T>(fn: Callback): Action<T> {
  const partials = collecting<unknown>('reduce')
  return {
    ...partials,
    sink: { kind: 'reduce', fn },
    async finish() {
      const items = await partials.finish()
      if (items.length === 0)
        throw new EmberswarmError('empty-dataset', 'Cannot reduce an empty dataset. Check count() first.')
      let total = items[0]
      for (const item of items.slice(1)) total = await fn(total, item)
      return total as T
    },
  }
}
