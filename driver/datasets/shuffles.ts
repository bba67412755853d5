import * as v from 'valibot'
import { firstIndexWhere } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { MAX_PARTITIONS, MAX_SLICES } from '../../protocol/limits.js'
import type { Callback, Gather, Layout, OutputSink, Place } from '../../task/plan.js'
import { comparatorFor } from '../../task/values/keys.js'
import { AnyNumber, checkOptions } from '../check-options.js'
import { type Feed, fixedFeed, type KeptPartition, type Reader, type TaskOutput, wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { KeptStage } from '../jobs/kept-stage.js'
import type { SortOptions } from './arguments.js'
import type { DatasetSource, Lineage } from './lineage.js'
import type { Planning } from './planning.js'
import { checkPartitions } from './sources.js'
import { type Branch, StageBuilder } from './stage-builder.js'

export interface Shuffle {
  method: string
  parents: Lineage[]
  /** Default: as many as the largest parent has, up to a limit. */
  partitions: number | undefined
  sinkFor(partitions: number, side: 0 | 1): OutputSink
  gather: Gather
}

/** Each reading task takes a piece of every output, so more partitions cost more than they gain. */
const MAX_DEFAULT_PARTITIONS = 200
/** The widest shuffle that is known to run well. */
const MAX_ADVISED_PARTITIONS = 2000
/** With more pieces, partitions are more even, and each reads fewer items that belong to its neighbours. */
const SORT_PIECES_PER_PARTITION = 4

export function shuffled({ method, parents, partitions: wanted, sinkFor, gather }: Shuffle): DatasetSource {
  if (wanted !== undefined) checkPartitions(wanted, MAX_SLICES)
  let kept: { stages: KeptStage[]; feed: Feed } | undefined

  function* keep(job: Job): Planning<NonNullable<typeof kept>> {
    const sides: { builder: StageBuilder; branch: Branch }[] = []
    for (const parent of parents) {
      const builder = new StageBuilder(job)
      sides.push({ builder, branch: yield* parent.branchIn(builder) })
    }
    const partitions =
      wanted ?? Math.min(MAX_DEFAULT_PARTITIONS, Math.max(1, ...sides.map(({ branch }) => branch.feed.expected)))
    const stages = sides.map(({ builder, branch }, side) =>
      builder.keep(method, branch, sinkFor(partitions, side as 0 | 1), 'shuffle'),
    )
    if (gather.kind === 'crossed') return { stages, feed: crossFeed(stages as [KeptStage, KeptStage]) }
    const feed =
      gather.kind === 'sorted'
        ? rangeFeed(stages[0] as KeptStage, partitions, gather.ascending)
        : pieceFeed(stages, partitions)
    const callFor = (more: number): string =>
      `${method}(${method === 'sortByKey' ? '' : '…, '}${gather.kind === 'sorted' ? `{ partitions: ${more} }` : more})`
    return { stages, feed: { ...feed, widening: { most: MAX_ADVISED_PARTITIONS, callFor } } }
  }

  return function* (builder) {
    if (!kept || kept.stages.some(({ isDropped }) => isDropped)) kept = yield* keep(builder.job)
    for (const stage of kept.stages) builder.readFrom(stage)
    if (gather.kind === 'combined') builder.label(gather.merge, method)
    return { pipeline: { source: gather, steps: [] }, feed: kept.feed }
  }
}

/** Without `key`, the items are pairs and their keys order them. */
export function sorted(parent: Lineage, key: Callback | undefined, options: SortOptions): DatasetSource {
  const method = key ? 'sortBy' : 'sortByKey'
  checkOptions(`${method}()`, options, { ascending: v.boolean(), partitions: AnyNumber })
  const { ascending = true, partitions } = options
  return shuffled({
    method,
    parents: [parent],
    partitions,
    sinkFor: (count) => ({ kind: 'sort', pieces: SORT_PIECES_PER_PARTITION * count, key, ascending }),
    gather: { kind: 'sorted', ascending, givesPairs: !key },
  })
}

/** Each partition of the left with each of the right, the right changing faster. */
function crossFeed([left, right]: [KeptStage, KeptStage]): Feed {
  const open = (job: Job): Reader => {
    let sides: Promise<[KeptPartition[], KeptPartition[]]> | undefined
    return {
      async read(index) {
        sides ??= Promise.all([left.makeAll(job), right.makeAll(job)])
        const [lefts, rights] = await sides
        const count = lefts.length * rights.length
        if (count > MAX_PARTITIONS) {
          const message = `cartesian() would have ${lefts.length} × ${rights.length} partitions, and the limit is ${MAX_PARTITIONS}. Use coalesce() first.`
          throw new EmberswarmError('too-large', message)
        }
        if (index >= count) return count
        const pair = [lefts[Math.floor(index / rights.length)], rights[index % rights.length]] as KeptPartition[]
        return { place: { index }, selections: [wholeOf(pair)] }
      },
    }
  }
  return { expected: Math.min(MAX_PARTITIONS, left.expected * right.expected), open }
}

/** Partition i reads piece i of every output. */
function pieceFeed(stages: KeptStage[], partitions: number): Feed {
  return fixedFeed(partitions, async (index, job) => {
    const sides = await Promise.all(stages.map((stage) => stage.makeAll(job)))
    return {
      place: { index },
      selections: sides.map((writers) => ({ partitions: writers, pieces: () => [index, index + 1] })),
    }
  })
}

/** Partition i reads, of every sorted output, the pieces that may hold keys between its bounds. */
function rangeFeed(stage: KeptStage, partitions: number, ascending: boolean): Feed {
  const compare = comparatorFor(ascending)
  let bounds: unknown[] | undefined
  return fixedFeed(partitions, async (index, job) => {
    let writers = await stage.makeAll(job)
    while (!bounds && writers.some(({ output }) => !output)) writers = await stage.makeAll(job)
    bounds ??= boundsOf(writers, partitions, compare)
    const [from, to] = [index - 1, index].map((at) =>
      at in (bounds as unknown[]) ? [bounds?.[at]] : undefined,
    ) as NonNullable<Place['bounds']>
    const pieces = ({ value }: TaskOutput): [number, number] => {
      const { firstKeys = [] } = value as Layout
      const firstFrom = ([bound]: [unknown]): number => firstIndexWhere(firstKeys, (key) => compare(key, bound) >= 0)
      return [from ? Math.max(0, firstFrom(from) - 1) : 0, to ? firstFrom(to) : firstKeys.length]
    }
    return { place: { index, bounds: [from, to] }, selections: [{ partitions: writers, pieces }] }
  })
}

/**
 * The first key of each partition but the first, chosen so that partitions hold about equally many items.
 * Empty if there are no items.
 */
function boundsOf(
  writers: KeptPartition[],
  partitions: number,
  compare: (left: unknown, right: unknown) => number,
): unknown[] {
  const samples = writers.flatMap(({ output }) => {
    const { firstKeys = [], counts = [] } = (output as TaskOutput).value as Layout
    return firstKeys.map((key, piece) => ({ key, count: counts[piece] as number }))
  })
  samples.sort((left, right) => compare(left.key, right.key))
  const total = samples.reduce((sum, { count }) => sum + count, 0)
  const bounds: unknown[] = []
  let before = 0
  for (const [index, { key, count }] of samples.entries()) {
    const isLast = index === samples.length - 1
    while (bounds.length < partitions - 1 && (isLast || before * partitions >= (bounds.length + 1) * total))
      bounds.push(key)
    before += count
  }
  return bounds
}
