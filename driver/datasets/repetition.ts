import type { Job, JobPart } from '../jobs/job.js'

const MIN_WALKS = 2000
const MAX_WALKS_PER_DATASET = 50

/**
 * Watches one job's planning. An uncached dataset is computed once for each use, so a loop that uses its last dataset
 * twice doubles the work in every round, and soon looks like a hang.
 */
export class Repetition implements JobPart {
  private readonly datasets = new Set<object>()
  private walks = 0

  constructor(private readonly job: Job) {}

  note(lineage: object): void {
    this.datasets.add(lineage)
    if (++this.walks < MIN_WALKS || this.walks < MAX_WALKS_PER_DATASET * this.datasets.size) return
    this.job.core.terminal.warnOnce(
      'repetition',
      () =>
        `${this.job.name}() computes the same datasets over and over, once for each use. Call cache() on each dataset that is used twice.`,
    )
  }

  close(): void {}
}
