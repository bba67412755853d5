import { firstIndexWhere } from '../../base/collections.js'
import { UnionParts } from '../../task/plan.js'
import { type Feed, mapFeed, type Reader } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { Lineage } from './lineage.js'
import type { Planning } from './planning.js'
import type { Branch, StageBuilder } from './stage-builder.js'

/** The partitions of each part in turn. How many a part has is learnt by reading past its end. */
class UnionFeed implements Feed {
  readonly expected: number
  /** For each part whose size is known, the number of partitions up to its end. */
  private readonly ends: number[] = []

  constructor(private readonly parts: Feed[]) {
    this.expected = parts.reduce((total, { expected }) => total + expected, 0)
  }

  open(job: Job): Reader {
    const { parts, ends } = this
    const readers: Reader[] = []
    const openPart = (part: number): Reader => {
      const reader = (parts[part] as Feed).open(job)
      if (reader.close) job.partFor(reader, () => ({ close: () => reader.close?.() }))
      return reader
    }
    return {
      async read(index) {
        // A part may hold unions in turn, to a greater depth than the stack has.
        await undefined
        for (let part = firstIndexWhere(ends, (end) => end > index); part < parts.length; part++) {
          const start = ends[part - 1] ?? 0
          readers[part] ??= openPart(part)
          const input = await (readers[part] as Reader).read(index - start)
          if (typeof input !== 'number') return { ...input, place: { index, part, inner: input.place } }
          ends[part] = start + input
        }
        return ends.at(-1) as number
      },
    }
  }
}

/** A join's table that cannot be made fails only the partitions of its own part. */
function* planPart(part: Lineage, builder: StageBuilder): Planning<Branch> {
  const earlier = builder.attachments.length
  const branch = yield* part.branchIn(builder)
  const tables = builder.attachments.slice(earlier).filter(({ isOptional }) => !isOptional)
  if (tables.length === 0) return branch
  for (const table of tables) table.isOptional = true
  const feed = mapFeed(branch.feed, async (input, job) => {
    for (const table of tables) await table.prepare(job)
    return input
  })
  return { ...branch, feed }
}

export function unionOf(left: Lineage, right: Lineage): Lineage {
  function* source(builder: StageBuilder): Planning<Branch> {
    const branches: Branch[] = []
    for (const unvisited = [right, left]; unvisited.length > 0; ) {
      const next = unvisited.pop() as Lineage
      if (next.parts && !next.isCached && !next.isCheckpointed) unvisited.push(...next.parts.toReversed())
      else branches.push(yield* planPart(next, builder))
    }
    return {
      pipeline: { source: { kind: 'union', parts: UnionParts.from(branches, ({ pipeline }) => pipeline) }, steps: [] },
      feed: new UnionFeed(branches.map(({ feed }) => feed)),
      countingPasses: branches.reduce((most, { countingPasses = 0 }) => Math.max(most, countingPasses), 0),
    }
  }
  return new Lineage(left.core, source, [left, right])
}
