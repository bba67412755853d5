import type { Feed, Reader } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { DatasetSource, Lineage } from './lineage.js'
import type { Branch } from './stage-builder.js'

/** The partitions of each part in turn. A part's number of partitions is learnt by reading past its end. */
class UnionFeed implements Feed {
  readonly expected: number
  private readonly counts: number[] = []

  constructor(readonly parts: Branch[]) {
    this.expected = parts.reduce((total, { feed }) => total + feed.expected, 0)
  }

  open(job: Job): Reader {
    const readers = this.parts.map(({ feed }) => feed.open(job))
    return {
      read: async (index) => {
        let before = 0
        for (const [part, reader] of readers.entries()) {
          const known = this.counts[part]
          const input = known !== undefined && index - before >= known ? known : await reader.read(index - before)
          if (typeof input !== 'number') return { ...input, place: { index, part, inner: input.place } }
          this.counts[part] = input
          before += input
        }
        return before
      },
      close() {
        for (const reader of readers) reader.close?.()
      },
    }
  }
}

export function unionSource(parents: Lineage[]): DatasetSource {
  return (builder) => {
    const parts = parents.flatMap((parent) => {
      const branch = parent.branchIn(builder)
      return branch.feed instanceof UnionFeed && branch.pipeline.steps.length === 0 ? branch.feed.parts : branch
    })
    return {
      pipeline: { source: { kind: 'union', parts: parts.map(({ pipeline }) => pipeline) }, steps: [] },
      feed: new UnionFeed(parts),
    }
  }
}
