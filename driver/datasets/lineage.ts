import type { Sink, Step } from '../../task/plan.js'
import type { DriverCore } from '../core.js'
import type { Job } from '../jobs/job.js'
import type { KeptStage } from '../jobs/kept-stage.js'
import { Readership } from '../jobs/readership.js'
import type { Stage } from '../jobs/stage.js'
import { descend, type Planning, runPlanning } from './planning.js'
import { Repetition } from './repetition.js'
import { type Branch, StageBuilder } from './stage-builder.js'

/** Begins a branch. Called once for each stage that computes the dataset. */
export type DatasetSource = (builder: StageBuilder) => Branch | Planning<Branch>

/** How a dataset is computed. An action has the lineage walked into a `StageBuilder`, and gets a stage to run. */
export class Lineage {
  isCached = false
  isCheckpointed = false
  private cache: KeptStage | undefined
  private checkpoint: KeptStage | undefined

  /** `parts` is given for a union, which may be taken apart again unless it is kept. A checkpoint lets go of `source`. */
  constructor(
    readonly core: DriverCore,
    private source: DatasetSource | undefined,
    public parts?: Lineage[],
    readonly readership = new Readership(),
  ) {}

  followedBy(step: Step, method: string = step.kind): Lineage {
    // Named functions such as JSON.parse have optional parameters, and are left alone.
    if ('fn' in step && step.fn.name === '' && step.fn.length > 1 && step.kind !== 'mapPartitionsWithIndex') {
      this.core.terminal.warnOnce(
        `index ${method}`,
        () => `The function given to ${method}() gets one argument, and no index. For one, use zipWithIndex().`,
      )
    }
    const parent = this
    return new Lineage(this.core, function* (builder) {
      const branch = yield* parent.branchIn(builder)
      branch.pipeline.steps.push(step)
      if ('fn' in step) builder.label(step.fn, method)
      return branch
    })
  }

  /** For a step that is part of an action, and makes no dataset of its own. */
  endingWith(step: Step, method?: string): Lineage {
    return new Lineage(this.core, this.followedBy(step, method).source, undefined, this.readership)
  }

  branchIn(builder: StageBuilder): Planning<Branch> {
    builder.job.partFor(Repetition, () => new Repetition(builder.job)).note(this)
    if (this.isCheckpointed) return descend(this.readCheckpoint(builder))
    return descend(this.isCached ? this.readCache(builder) : this.compute(builder))
  }

  /** The last stage of an action. */
  toStage(job: Job, name: string, sink: Sink): Stage {
    const builder = new StageBuilder(job)
    return builder.finish(name, this.branchOfAction(builder), sink, { keepsVectors: true })
  }

  branchOfAction(builder: StageBuilder): Branch {
    const branch = runPlanning(this.branchIn(builder))
    this.readership.read([...builder.upstream].map(({ readership }) => readership))
    return branch
  }

  /** A stage whose results last only as long as a job uses them. */
  *toPassingStage(job: Job, name: string, sink: Sink): Planning<KeptStage> {
    const builder = new StageBuilder(job)
    return builder.keep(name, yield* this.branchIn(builder), sink, 'job')
  }

  unpersist(): void {
    this.isCached = false
    for (const kept of [this.cache, this.checkpoint]) kept?.drop()
    for (const reader of [this, this.cache, this.checkpoint]) reader?.readership.unpersist()
    this.cache = undefined
    if (this.checkpoint?.isSettled) return
    this.isCheckpointed = false
    this.checkpoint = undefined
  }

  private *compute(builder: StageBuilder): Planning<Branch> {
    const begun = (this.source as DatasetSource)(builder)
    return 'pipeline' in begun ? begun : yield* begun
  }

  private *readCheckpoint(builder: StageBuilder): Planning<Branch> {
    if (!this.checkpoint || this.checkpoint.isDropped) {
      const own = new StageBuilder(builder.job)
      // What a cache has computed and counted already must not be computed and counted again.
      const branch = this.cache && !this.cache.isDropped ? own.readStored(this.cache) : yield* this.compute(own)
      this.checkpoint = own.checkpoint(branch)
      this.checkpoint.onCut = this.cutter()
    }
    return builder.readStored(this.checkpoint)
  }

  /** Apart from the planning, so that the function holds on to nothing of that. */
  private cutter(): () => void {
    return () => {
      this.cache?.drop()
      this.source = this.parts = this.cache = undefined
    }
  }

  private *readCache(builder: StageBuilder): Planning<Branch> {
    if (!this.cache || this.cache.isDropped) {
      const own = new StageBuilder(builder.job)
      this.cache = own.keep('cache', yield* this.compute(own), { kind: 'store' }, 'cache', 'cache')
    }
    return builder.readStored(this.cache)
  }
}
