import { numbered } from '../datasets/stage-builder.js'
import type { Feed, KeptPartition, TaskInput } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { KeptStage } from '../jobs/kept-stage.js'
import type { Stage } from '../jobs/stage.js'

/** A feed whose inputs are listed as they become known. It has no end. */
export function listedFeed(inputs: ReadonlyMap<number, TaskInput>, expected = 0): Feed {
  return { expected, open: () => ({ read: (index) => inputs.get(index) as TaskInput }) }
}

/**
 * Runs the merges of one tree as tasks, whose outputs are made again if they are lost. Each level is a stage of its own,
 * so that the merges which wait for a lost input cannot take all the room of the merge that makes it.
 */
export class MergeLevels {
  private readonly levels: { stage: KeptStage; inputs: Map<number, TaskInput> }[] = []

  /** Every level has the plan of `model`. With `leaves`, a level expects half as many tasks as the one below. */
  constructor(
    private readonly job: Job,
    private readonly model: Stage,
    private readonly leaves = 0,
  ) {}

  /** Levels count from 1. Stages are numbered here, so call it for the lower levels first. */
  at(level: number, describeTask = this.model.describeTask): (input: TaskInput) => Promise<KeptPartition> {
    const { job } = this
    if (!this.levels[level]) {
      const inputs = new Map<number, TaskInput>()
      const feed = listedFeed(inputs, Math.floor(this.leaves / 2 ** level))
      const stage = new KeptStage(job.core, numbered({ ...this.model, feed, describeTask }, job), [], 'job')
      stage.useIn(job)
      this.levels[level] = { stage, inputs }
    }
    const { stage, inputs } = this.levels[level]
    return async (input) => {
      inputs.set(input.place.index, input)
      const merged = (await stage.begin(input.place.index, job)) as KeptPartition
      await stage.make(merged, job)
      return merged
    }
  }
}

/** An input that would be lost together with the merged output spares no work, and can be let go of. */
export function sharesHolder({ output }: KeptPartition, merged: KeptPartition): boolean {
  return output?.holder !== undefined && output.holder === merged.output?.holder
}
