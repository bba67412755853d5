/** Datasets that come from the driver's memory. */

import { indicesBelow } from '../../base/collections.js'
import { checkInteger, EmberswarmError } from '../../base/errors.js'
import { MAX_PARTITIONS } from '../../protocol/limits.js'
import { partitionStart } from '../../task/plan.js'
import { wholeNumber } from '../check-options.js'
import { nameOf } from '../closures/capture.js'
import { fixedFeed } from '../jobs/feed.js'
import { encodeData } from '../references.js'
import type { DatasetSource } from './lineage.js'

/** Fixed, so that a floating-point sum does not depend on the size of the cluster. */
export const DEFAULT_PARTITIONS = 64

export const Partitions = wholeNumber('The number of partitions', 1, MAX_PARTITIONS)

export function checkPartitions(partitions: unknown, max = MAX_PARTITIONS): number {
  return checkInteger('The number of partitions', partitions, 1, max)
}

function partitionsFor(count: number, partitions: number | undefined): number {
  return checkPartitions(partitions ?? Math.max(1, Math.min(DEFAULT_PARTITIONS, count)))
}

export function valuesSource(iterable: Iterable<unknown>, wanted: number | undefined): DatasetSource {
  if (typeof iterable?.[Symbol.iterator] !== 'function') {
    throw new EmberswarmError(
      'bad-argument',
      'parallelize() takes an array or another iterable. If you have a promise of one, await it.',
    )
  }
  const items = [...iterable]
  const count = partitionsFor(items.length, wanted)
  return (builder) => {
    const inputs = indicesBelow(count).map((index) => {
      const [start, end] = [index, index + 1].map((at) => partitionStart(at, count, items.length))
      const { bytes, needs } = encodeData(items.slice(start, end), `partition ${index} of the items`)
      for (const need of needs) {
        builder.needs.add(need)
        builder.labels.set(need, `the items → ${nameOf(need)}`)
      }
      return { bytes, hasReferences: needs.length > 0 }
    })
    return {
      pipeline: { source: { kind: 'values' }, steps: [] },
      feed: {
        ...fixedFeed(count, (index) => ({ place: { index }, ...inputs[index] })),
        widening: { most: items.length, callFor: (more) => `parallelize(items, ${more})` },
      },
    }
  }
}

export function rangeSource(start: number, end: number, step: number, wanted: number | undefined): DatasetSource {
  if (end === undefined)
    throw new EmberswarmError('bad-argument', `range() takes a start and an end, as in range(0, ${start}).`)
  const { MIN_SAFE_INTEGER: min, MAX_SAFE_INTEGER: max } = Number
  for (const [name, value] of Object.entries({ start, end, step }))
    checkInteger(`The ${name} of a range`, value, min, max)
  if (step === 0) throw new EmberswarmError('bad-argument', 'The step of a range must not be 0.')
  const span = checkInteger('The length of a range', Math.max(0, (end - start) * Math.sign(step)), 0, max)
  const count = Number((BigInt(span) + BigInt(Math.abs(step) - 1)) / BigInt(Math.abs(step)))
  const partitions = partitionsFor(count, wanted)
  return () => ({
    pipeline: { source: { kind: 'range', start, step, count, partitions }, steps: [] },
    feed: {
      ...fixedFeed(partitions, (index) => ({ place: { index } })),
      widening: { most: count, callFor: (more) => `range(${start}, ${end}, ${step}, ${more})` },
    },
  })
}
