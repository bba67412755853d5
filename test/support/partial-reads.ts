/** The actions that read only a dataset's first partitions, and must count and fail over those alone. */
import assert from 'node:assert/strict'
import type { Random } from '../../base/random.js'
import type { Dataset } from '../../driver/datasets/dataset.js'
import { assertResult, iterate } from './actions.js'
import type { Item } from './operators.js'
import type { ProgramAccumulators } from './program-accumulators.js'
import { between, oneOf } from './random.js'

export const PARTIAL_ACTIONS: Record<string, (data: Dataset<Item>, count: number) => Promise<Item[]>> = {
  take: (data, count) => data.take(count),
  first: async (data) => [await data.first()],
  'for await with break': iterate,
}

export interface PartialRead {
  /** Reading this dataset must add to no accumulator. */
  dataset: Dataset<Item>
  /** The items of each partition, of which there must be some. */
  partitions: Item[][]
  accumulators: ProgramAccumulators
  random: Random
  /** The first partition that the action does not need always fails. */
  failsLater: boolean
  met: Set<string>
}

/** Runs and checks one partial action. Gives the result and the accumulators, for a transcript. */
export async function readPartly({
  dataset,
  partitions,
  accumulators,
  random,
  failsLater,
  met,
}: PartialRead): Promise<unknown[]> {
  const [name, action] = oneOf(random, Object.entries(PARTIAL_ACTIONS))
  const items = partitions.flat()
  const count =
    name === 'first' ? 1 : between(random, 1, oneOf(random, [Math.ceil(items.length / 2), items.length + 1]))
  let needed = 0
  for (let found = 0; found < count && needed < partitions.length; needed++) found += partitions[needed]?.length ?? 0
  const failing = failsLater ? needed : -1
  const note = accumulators.noteAt('partial')
  const noted = dataset.mapPartitionsWithIndex(async (index, part) => {
    // The partitions that are needed end after the one that fails.
    if (index > 0 && index < failing) await new Promise((resolve) => setTimeout(resolve, 3000))
    const all = [...part].map(note)
    if (index === failing) throw new Error('in a partition that is not needed')
    return all
  })
  const isCached = random() < 0.4
  const result = await action(isCached ? noted.cache() : noted, count).catch((cause) =>
    assert.fail(new Error(`a partial read fails: ${cause.message}`, { cause })),
  )
  assertResult(result, items.slice(0, count))
  accumulators.expect('partial', partitions.slice(0, needed).flat())
  const transcript = [result, accumulators.check()]
  met.add(name).add('partial read')
  if (failsLater && needed < partitions.length) met.add('unneeded failure')
  if (failsLater || !isCached) return transcript
  // What was only read ahead into the cache counts with the first action that does read it.
  assertResult(await noted.count(), items.length)
  accumulators.expect('partial', partitions.slice(needed).flat())
  return [...transcript, accumulators.check()]
}
