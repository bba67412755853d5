import { EmberswarmError } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { MAX_BROADCASTS_PER_STAGE } from '../../protocol/limits.js'
import { isVector } from '../../task/accumulators/vector.js'
import { isOutputSink, type Pipeline, type Sink } from '../../task/plan.js'
import { capturePlan } from '../closures/capture.js'
import { mergeInherited } from '../closures/stored-references.js'
import { type Feed, type Reader, wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { KeptStage, type Lifetime } from '../jobs/kept-stage.js'
import type { Stage, StageAttachment } from '../jobs/stage.js'
import { minHeldLengthIn } from '../merging/held-length.js'
import { Cargo } from '../packages/cargo.js'
import { StageRecords } from '../resume/stage-records.js'
import { setUpFor } from '../set-up/set-up.js'

/** How a task computes a dataset's partitions, and from what. */
export interface Branch {
  pipeline: Pipeline
  feed: Feed
  /** How many counting passes, one after another, go through the branch's first steps. Default: 0. */
  countingPasses?: number
}

export interface StageTraits {
  role?: Stage['role']
  /** Whether the caller keeps the stage's outputs, so that large vectors can stay on peers to be merged there. */
  keepsVectors?: boolean
}

/** Every task decodes its own copy of what its functions capture. */
const LARGE_CAPTURE_BYTES = MIB

/** Gathers what a stage needs while a `Lineage` is walked, and makes the `Stage` that a `StageRunner` runs. */
export class StageBuilder {
  /** The references that the stage's input from the driver names. */
  readonly needs = new Set<object>()
  /** What messages call each function that the user passed. */
  readonly labels = new Map<object, string>()
  readonly attachments: StageAttachment[] = []
  readonly upstream = new Set<KeptStage>()

  constructor(readonly job: Job) {}

  label(fn: object, method: string): void {
    this.labels.set(fn, `the function given to ${method}()`)
  }

  readFrom(kept: KeptStage): void {
    kept.useIn(this.job)
    this.upstream.add(kept)
  }

  /** A branch whose partitions are those that `kept` has stored. */
  readStored(kept: KeptStage): Branch {
    this.readFrom(kept)
    const open = (job: Job): Reader => ({
      async read(index) {
        const partition = await kept.begin(index, job)
        return typeof partition === 'number' ? partition : { place: { index }, selections: [wholeOf([partition])] }
      },
    })
    return { pipeline: { source: { kind: 'stored' }, steps: [] }, feed: { expected: kept.expected, open } }
  }

  /** Takes over a branch that was planned in `other`. */
  adopt(other: StageBuilder): void {
    for (const need of other.needs) this.needs.add(need)
    for (const [fn, label] of other.labels) this.labels.set(fn, label)
    for (const attachment of other.attachments) this.attachments.push(attachment)
    for (const kept of other.upstream) this.upstream.add(kept)
  }

  /** Captures variables as they are now. `name` is the method that the stage ends with. */
  finish(name: string, { pipeline, feed }: Branch, sink: Sink, { role, keepsVectors }: StageTraits = {}): Stage {
    const { core } = this.job
    const fold = sink.kind === 'total' ? sink.fold : sink
    for (const member of Object.values(fold)) {
      if (typeof member === 'function') this.label(member, name)
    }
    const { maxContributionBytes } = core.settings
    const inherited = mergeInherited([...this.upstream].map((kept) => kept.inherited))
    const minHeldLength = keepsVectors ? minHeldLengthIn(this.job, feed.expected) : undefined
    const plan = capturePlan(
      { pipeline, sink, needs: [...this.needs], maxContributionBytes, ...(minHeldLength && { minHeldLength }) },
      this.labels,
      core,
      inherited,
    )
    const attachments = [...plan.attachments, ...this.attachments]
    if (attachments.length > MAX_BROADCASTS_PER_STAGE) {
      throw new EmberswarmError(
        'too-large',
        `One action can use ${MAX_BROADCASTS_PER_STAGE} broadcasts at most. Put the values in one.`,
      )
    }
    // A task of a union decodes only its own part.
    const parts = pipeline.source.kind === 'union' ? pipeline.source.parts.length : 1
    if (plan.bytes.length / parts > LARGE_CAPTURE_BYTES) {
      const size = formatBytes(plan.bytes.length)
      const ofZero =
        fold.kind === 'aggregate' ? ' If that is the zero value, start from null, or use a vectorAccumulator.' : ''
      core.terminal.warnOnce(
        'large capture',
        () =>
          `${name}() captures ${size}, which every task decodes anew. Use sc.broadcast() for large values.${ofZero}`,
      )
    }
    const cargo = new Cargo(plan.imports, setUpFor(plan.imports, this.job.callSite, core.terminal))
    const leavesVectors =
      minHeldLength !== undefined &&
      [...plan.accumulators.values()].some((each) => isVector(each) && each.length >= minHeldLength)
    const leavesItems = isOutputSink(sink) && (role === undefined || role === 'cache')
    const outputs = leavesItems ? 'items' : leavesVectors || isOutputSink(sink) ? 'sums' : undefined
    return numbered({ name, plan, feed, attachments, cargo, outputs, role: leavesVectors ? 'leaves' : role }, this.job)
  }

  checkpoint(branch: Branch): KeptStage {
    const stage = { ...this.finish('checkpoint', branch, { kind: 'store' }, { role: 'cache' }), isCheckpoint: true }
    return new KeptStage(this.job.core, stage, [...this.upstream], 'cache')
  }

  /** Like `finish`, for a stage whose results later stages read. */
  keep(name: string, branch: Branch, sink: Sink, lifetime: Lifetime, role?: Stage['role']): KeptStage {
    const stage = this.finish(name, branch, sink, { role, keepsVectors: isOutputSink(sink) })
    return new KeptStage(this.job.core, stage, [...this.upstream], lifetime)
  }
}

/** Gives a stage its identity, or a new one. */
export function numbered(stage: Omit<Stage, 'id' | 'records'>, { core, name }: Job): Stage {
  const planned = { name: stage.name, id: core.nextId(), plan: stage.plan }
  return { ...stage, ...planned, records: core.resume && new StageRecords(core.resume, name, planned, stage.cargo) }
}
