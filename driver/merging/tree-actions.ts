import { TreeFold } from '../../task/merge-tree.js'
import type { Callback, OutputSink, Sink } from '../../task/plan.js'
import type { Lineage } from '../datasets/lineage.js'
import { StageBuilder } from '../datasets/stage-builder.js'
import { fixedFeed, type KeptPartition, wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { Stage } from '../jobs/stage.js'
import { StageRunner, type Started } from '../jobs/stage-runner.js'
import { blaming, listOf } from '../jobs/untrusted.js'
import { HeldVectors } from './held-vectors.js'
import { MergeLevels, sharesHolder } from './levels.js'

export type PartitionFold = Extract<OutputSink, { kind: 'total' }>['fold']

/**
 * Folds each partition, and has peers `merge` the totals. Resolves to a list of the one total, or of none.
 * Each merge of two is a task, wherever they are: `merge` is the user's, and what it adds to accumulators must not vary.
 */
export async function foldAlongTree(
  job: Job,
  lineage: Lineage,
  fold: PartitionFold,
  merge: Callback,
): Promise<unknown[]> {
  HeldVectors.of(job)
  const builder = new StageBuilder(job)
  const leaves = builder.keep(job.name, lineage.branchOfAction(builder), { kind: 'total', fold }, 'job', 'leaves')
  const stageFor = (sink: Sink): Stage => {
    const reader = new StageBuilder(job)
    return reader.finish(job.name, reader.readStored(leaves), sink, { role: 'merges' })
  }
  const levels = new MergeLevels(job, stageFor({ kind: 'total', fold: { kind: 'reduce', fn: merge } }), leaves.expected)
  // As in aggregate(), the last merge is into one more copy of the zero value.
  const lastSink: Sink =
    fold.kind === 'aggregate' ? { ...fold, fn: merge } : { kind: 'collect', limit: Number.POSITIVE_INFINITY }
  const delivery = { ...stageFor(lastSink), describeTask: () => 'the last merge' }

  const watched = (total: Promise<KeptPartition>): Promise<KeptPartition> => {
    total.catch((error: unknown) => job.fail(error))
    return total
  }
  const tree = new TreeFold<Promise<KeptPartition>>((left, right, level, index) => {
    const describeTask = (node: number): string =>
      `the merge of the partitions from ${node << level} on with those from ${(2 * node + 1) << (level - 1)} on`
    const run = levels.at(level, describeTask)
    const mergePair = async (pair: KeptPartition[]): Promise<KeptPartition> => {
      const merged = await run({ place: { index }, selections: [wholeOf(pair)] })
      // The vectors in an output are merged only when the action has its total.
      for (const each of pair) if (sharesHolder(each, merged) && !each.work?.heldVectors) each.stage.letGo(each)
      return merged
    }
    return watched(Promise.all([left, right]).then(mergePair))
  })
  for (let index = 0; ; index++) {
    const leaf = await leaves.begin(index, job)
    if (typeof leaf === 'number') break
    tree.add(index, watched(leaves.make(leaf, job).then(() => leaf)))
  }
  const root = await tree.finish()
  if (!root) return []
  const feed = fixedFeed(1, (index) => ({ place: { index }, selections: [wholeOf([root])] }))
  const started = await StageRunner.of(job, { ...delivery, feed }).start(0)
  const { value, work } = await (started as Started).done
  job.ledger.add(work)
  return fold.kind === 'aggregate' ? [value] : blaming(work, () => listOf(value))
}
