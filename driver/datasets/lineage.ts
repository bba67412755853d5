import type { Sink, Step } from '../../task/plan.js'
import type { DriverCore } from '../core.js'
import type { Reader } from '../jobs/feed.js'
import { wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { KeptStage } from '../jobs/kept-stage.js'
import type { Stage } from '../jobs/stage.js'
import { type Branch, StageBuilder } from './stage-builder.js'

/** Begins a branch. Called once for each stage that computes the dataset. */
export type DatasetSource = (builder: StageBuilder) => Branch
export type Extension = (branch: Branch, builder: StageBuilder) => void

/** How a dataset is computed. An action has the lineage walked into a `StageBuilder`, and gets a stage to run. */
export class Lineage {
  isCached = false
  private cache: KeptStage | undefined

  constructor(
    readonly core: DriverCore,
    private readonly recipe: DatasetSource | { parent: Lineage; extend: Extension },
  ) {}

  extendedBy(extend: Extension): Lineage {
    return new Lineage(this.core, { parent: this, extend })
  }

  followedBy(step: Step, method: string = step.kind): Lineage {
    // Named functions such as JSON.parse have optional parameters, and are left alone.
    if ('fn' in step && step.fn.name === '' && step.fn.length > 1 && step.kind !== 'mapPartitionsWithIndex') {
      this.core.terminal.warnOnce(
        `index ${method}`,
        () => `The function given to ${method}() gets one argument, and no index. For one, use zipWithIndex().`,
      )
    }
    return this.extendedBy(({ pipeline }, builder) => {
      pipeline.steps.push(step)
      if ('fn' in step) builder.label(step.fn, method)
    })
  }

  branchIn(builder: StageBuilder): Branch {
    return this.isCached ? this.readCache(builder) : this.compute(builder)
  }

  toStage(job: Job, name: string, sink: Sink): Stage {
    const builder = new StageBuilder(job)
    return builder.finish(name, this.branchIn(builder), sink)
  }

  toKeptStage(job: Job, name: string, sink: Sink): KeptStage {
    const builder = new StageBuilder(job)
    return builder.keep(name, this.branchIn(builder), sink)
  }

  unpersist(): void {
    this.isCached = false
    this.cache?.drop()
    this.cache = undefined
  }

  /** Loops instead of recursing, since a program may chain more steps than the stack is deep. */
  private compute(builder: StageBuilder): Branch {
    const extensions: Extension[] = []
    let { recipe } = this
    while (typeof recipe !== 'function') {
      const { parent, extend } = recipe
      extensions.push(extend)
      recipe = parent.isCached ? (inner): Branch => parent.readCache(inner) : parent.recipe
    }
    const branch = recipe(builder)
    for (const extend of extensions.reverse()) extend(branch, builder)
    return branch
  }

  private readCache(builder: StageBuilder): Branch {
    if (!this.cache || this.cache.isDropped) {
      const own = new StageBuilder(builder.job)
      this.cache = own.keep('cache', this.compute(own), { kind: 'store' })
    }
    const { cache } = this
    builder.readFrom(cache)
    const open = (job: Job): Reader => ({
      async read(index) {
        const partition = await cache.begin(index, job)
        return typeof partition === 'number' ? partition : { place: { index }, selections: [wholeOf([partition])] }
      },
    })
    return { pipeline: { source: { kind: 'stored' }, steps: [] }, feed: { expected: cache.expected, open } }
  }
}
