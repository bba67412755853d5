import { mapFeed } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { ALL_AT_ONCE, resultsOf } from '../jobs/results.js'
import type { Stage } from '../jobs/stage.js'
import { blaming, countOf } from '../jobs/untrusted.js'
import type { DatasetSource, Lineage } from './lineage.js'
import { StageBuilder } from './stage-builder.js'

/** Each pass repeats all the steps before it. After so many the items are stored, and later passes start from there. */
const MAX_COUNTING_PASSES = 16

/** The counting pass runs the very branch that the numbered items come from, so the parent is planned once. */
export function zipWithIndex(parent: Lineage): DatasetSource {
  return function* (builder) {
    let own = new StageBuilder(builder.job)
    let branch = yield* parent.branchIn(own)
    if ((branch.countingPasses ?? 0) >= MAX_COUNTING_PASSES) {
      const stored = own.keep('zipWithIndex', branch, { kind: 'store' }, 'job')
      own = new StageBuilder(builder.job)
      branch = own.readStored(stored)
    }
    const starts = new PartitionStarts(own.finish('zipWithIndex', branch, { kind: 'count' }))
    builder.adopt(own)
    const { pipeline, feed, countingPasses = 0 } = branch
    const offset = pipeline.steps.filter(({ kind }) => kind === 'zipWithIndex').length
    pipeline.steps.push({ kind: 'zipWithIndex', offset })
    return {
      pipeline,
      countingPasses: countingPasses + 1,
      feed: mapFeed(feed, async (input, job) => {
        const { index, offsets = [] } = input.place
        return { ...input, place: { ...input.place, offsets: [...offsets, await starts.of(index, job)] } }
      }),
    }
  }
}

/** The index of each partition's first item. A partition waits only for the counts of the partitions before it. */
class PartitionStarts {
  private readonly starts = [0]

  constructor(private readonly counting: Stage) {}

  async of(partition: number, job: Job): Promise<number> {
    while (partition >= this.starts.length) await job.partFor(this, () => this.passIn(job)).advance()
    return this.starts[partition] as number
  }

  private passIn(job: Job): { advance(): Promise<void>; close(): void } {
    const { starts } = this
    const results = resultsOf(job, this.counting, { readAhead: ALL_AT_ONCE, isCounted: false })
    // All who wait share one step. A step that has failed stays, and fails the later partitions too.
    let step: Promise<void> | undefined
    const takeNext = async (): Promise<void> => {
      const { value, work } = (await results.next()).value
      starts[work.partition + 1] ??= (starts[work.partition] as number) + blaming(work, () => countOf(value))
      step = undefined
    }
    return { advance: () => (step ??= takeNext()), close: () => {} }
  }
}
