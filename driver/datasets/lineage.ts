import type { Sink, Step } from '../../task/plan.js'
import type { Engine } from '../core.js'
import type { Job } from '../jobs/job.js'
import { KeptStage } from '../jobs/kept-stage.js'
import type { Output, Read, Reader, Stage } from '../jobs/stage.js'
import { type Branch, Draft } from './stage-builder.js'

/** Begins a branch. It is called for each stage that computes the dataset. */
export type Origin = (draft: Draft) => Branch
export type Extension = (branch: Branch, draft: Draft) => void

/** How a dataset is computed. */
export class Lineage {
  isCached = false
  private cache: KeptStage | undefined

  constructor(
    readonly engine: Engine,
    private readonly recipe: Origin | { parent: Lineage; extend: Extension },
  ) {}

  extendedBy(extend: Extension): Lineage {
    return new Lineage(this.engine, { parent: this, extend })
  }

  followedBy(step: Step, method: string = step.kind): Lineage {
    // Named functions such as JSON.parse have optional parameters, and are left alone.
    if ('fn' in step && step.fn.name === '' && step.fn.length > 1 && step.kind !== 'mapPartitionsWithIndex') {
      this.engine.warnOnce(
        `index ${method}`,
        () => `The function given to ${method}() gets one argument, and no index. For one, use zipWithIndex().`,
      )
    }
    return this.extendedBy(({ pipeline }, draft) => {
      pipeline.steps.push(step)
      if ('fn' in step) draft.label(step.fn, method)
    })
  }

  branchIn(draft: Draft): Branch {
    return this.isCached ? this.readCache(draft) : this.compute(draft)
  }

  toStage(job: Job, name: string, sink: Sink): Stage {
    const draft = new Draft(job)
    return draft.finish(name, this.branchIn(draft), sink)
  }

  unpersist(): void {
    this.isCached = false
    this.cache?.drop()
    this.cache = undefined
  }

  /** A loop, since a program may chain more steps than the stack is deep. */
  private compute(draft: Draft): Branch {
    const extensions: Extension[] = []
    let { recipe } = this
    while (typeof recipe !== 'function') {
      const { parent, extend } = recipe
      extensions.push(extend)
      recipe = parent.isCached ? (inner): Branch => parent.readCache(inner) : parent.recipe
    }
    const branch = recipe(draft)
    for (const extend of extensions.reverse()) extend(branch, draft)
    return branch
  }

  private readCache(draft: Draft): Branch {
    if (!this.cache || this.cache.isDropped) {
      const own = new Draft(draft.job)
      this.cache = new KeptStage(this.engine, own.finish('cache', this.compute(own), { kind: 'store' }))
    }
    const { cache } = this
    draft.readFrom(cache)
    const open = (job: Job): Reader => ({
      async read(index) {
        const output = await cache.begin(index, job)
        return typeof output === 'number' ? output : { place: { index }, reads: [wholeOf([output])] }
      },
    })
    return { pipeline: { source: { kind: 'stored' }, steps: [] }, feed: { expected: cache.expected, open } }
  }
}

export function wholeOf(outputs: Output[]): Read {
  return { outputs, pieces: () => [0, 1] }
}
