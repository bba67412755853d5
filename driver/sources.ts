import { indicesBelow } from '../protocol/collections.js'
import { checkInteger, EmberswarmError } from '../protocol/errors.js'
import { MAX_PARTITIONS } from '../protocol/limits.js'
import { partitionStart, type Source } from '../protocol/plan.js'
import { encodeData } from './references.js'

/** Where a dataset's items come from, opened for one action. */
export interface Input {
  source: Source
  /** The references in its partitions. */
  needs: object[]
  /** Each task's input, in partition order. */
  partitions: Iterable<Uint8Array | undefined> | AsyncIterable<Uint8Array>
  /** For the progress bar. */
  expectedPartitions: number
}

export type OpenInput = () => Input

/** It does not depend on the cluster, so neither does a floating-point sum. */
export const DEFAULT_PARTITIONS = 64

export function checkPartitions(partitions: unknown): number {
  return checkInteger('The number of partitions', partitions, 1, MAX_PARTITIONS)
}

function partitionsFor(count: number, partitions: number | undefined): number {
  return checkPartitions(partitions ?? Math.max(1, Math.min(DEFAULT_PARTITIONS, count)))
}

export function valuesInput(iterable: Iterable<unknown>, wanted: number | undefined): OpenInput {
  if (typeof iterable?.[Symbol.iterator] !== 'function') {
    throw new EmberswarmError(
      'bad-argument',
      'parallelize() takes an array or another iterable. If you have a promise of one, await it.',
    )
  }
  const items = [...iterable]
  const count = partitionsFor(items.length, wanted)
  return () => {
    const encoded = indicesBelow(count).map((index) => {
      const [start, end] = [index, index + 1].map((at) => partitionStart(at, count, items.length))
      return encodeData(items.slice(start, end), `partition ${index} of the items`)
    })
    return {
      source: { kind: 'values' },
      needs: [...new Set(encoded.flatMap(({ needs }) => needs))],
      partitions: encoded.map(({ bytes }) => bytes),
      expectedPartitions: count,
    }
  }
}

export function rangeInput(start: number, end: number, step: number, wanted: number | undefined): OpenInput {
  const { MIN_SAFE_INTEGER: min, MAX_SAFE_INTEGER: max } = Number
  for (const [name, value] of Object.entries({ start, end, step }))
    checkInteger(`The ${name} of a range`, value, min, max)
  if (step === 0) throw new EmberswarmError('bad-argument', 'The step of a range must not be 0.')
  const span = checkInteger('The length of a range', Math.max(0, (end - start) * Math.sign(step)), 0, max)
  const count = Number((BigInt(span) + BigInt(Math.abs(step) - 1)) / BigInt(Math.abs(step)))
  const partitions = partitionsFor(count, wanted)
  function* noInputs(): Generator<undefined> {
    for (let index = 0; index < partitions; index++) yield undefined
  }
  return () => ({
    source: { kind: 'range', start, step, count, partitions },
    needs: [],
    partitions: noInputs(),
    expectedPartitions: partitions,
  })
}
