/** Narrow transformations that need a pass of their own over a dataset first. */

import { concatBytes } from '../../base/bytes.js'
import { EmberswarmError } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import { MAX_BLOB_BYTES } from '../../protocol/limits.js'
import { joinPieces, OUTPUT_HEADER_BYTES } from '../../task/pieces.js'
import { partitionStart } from '../../task/plan.js'
import { newInternalBroadcastId, prepareBroadcast } from '../broadcast.js'
import { mapFeed, type Reader, wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import { ALL_AT_ONCE, resultsOf } from '../jobs/results.js'
import type { Stage, StageAttachment } from '../jobs/stage.js'
import { blaming, bytesOf, countOf } from '../jobs/untrusted.js'
import type { Work } from '../jobs/work.js'
import { Lease } from '../wire/lease.js'
import type { DatasetSource, Extension, Lineage } from './lineage.js'
import { StageBuilder } from './stage-builder.js'

/** The same header as an output's, so that a table of no partitions is still a blob. */
const TABLE_HEADER = joinPieces([], OUTPUT_HEADER_BYTES).bytes

export function zipWithIndex(parent: Lineage): Extension {
  return (branch, builder) => {
    const own = new StageBuilder(builder.job)
    const counting = own.finish('zipWithIndex', parent.branchIn(own), { kind: 'count' })
    for (const kept of own.upstream) builder.readFrom(kept)
    const { steps } = branch.pipeline
    steps.push({ kind: 'zipWithIndex', offset: steps.filter(({ kind }) => kind === 'zipWithIndex').length })
    let starts: number[] | undefined
    branch.feed = mapFeed(branch.feed, async (input, job) => {
      starts ??= await startsOf(counting, job)
      const { index, offsets = [] } = input.place
      return { ...input, place: { ...input.place, offsets: [...offsets, starts[index] as number] } }
    })
  }
}

async function startsOf(counting: Stage, job: Job): Promise<number[]> {
  const starts = [0]
  for await (const { value, work } of resultsOf(job, counting, ALL_AT_ONCE, false)) {
    starts.push((starts.at(-1) as number) + blaming(work, () => countOf(value)))
  }
  return starts
}

/** The parent's partitions are stored for the length of the job, and each new partition reads a run of them. */
export function coalesced(parent: Lineage, most: number): DatasetSource {
  return (builder) => {
    const stored = parent.toKeptStage(builder.job, 'coalesce', { kind: 'store' })
    stored.isDropped = true
    builder.readFrom(stored)
    const open = (job: Job): Reader => ({
      async read(index) {
        const partitions = await stored.beginAll(job)
        const count = Math.min(most, partitions.length)
        if (index >= count) return count
        const startOf = (at: number): number => partitionStart(at, count, partitions.length)
        return { place: { index }, selections: [wholeOf(partitions.slice(startOf(index), startOf(index + 1)))] }
      },
    })
    return {
      pipeline: { source: { kind: 'stored' }, steps: [] },
      feed: { expected: Math.min(most, stored.expected), open },
    }
  }
}

/** The small side becomes a broadcast. The driver passes its bytes on unopened. */
export function broadcastJoin(small: Lineage, keepsLeft: boolean): Extension {
  return ({ pipeline }, builder) => {
    const { core } = small
    const id = newInternalBroadcastId()
    const table = small.toKeptStage(builder.job, 'broadcastJoin', { kind: 'table' })
    builder.readFrom(table)
    let prepared: ReturnType<typeof prepareBroadcast> | undefined
    const prepare: StageAttachment['prepare'] = async (job) => {
      const madeFrom = await table.makeAll(job)
      const parts = madeFrom.map(({ output, work }) => blaming(work as Work, () => bytesOf(output?.value)))
      const bytes = parts.reduce((total, { length }) => total + length, 0)
      const limit = Math.min(MAX_BLOB_BYTES, core.settings.maxResultBytes)
      if (bytes > limit) {
        throw new EmberswarmError(
          'too-large',
          `The small side of broadcastJoin() takes ${formatBytes(bytes)}, and the limit is ${formatBytes(limit)} (maxResultSize). Use join().`,
        )
      }
      prepared ??= prepareBroadcast(core, id, concatBytes([TABLE_HEADER, ...parts]))
      return { ...(await prepared), madeFrom }
    }
    builder.attachments.push({ lease: new Lease(core.connection, id), prepare, isSpent: () => true })
    pipeline.steps.push({ kind: 'broadcastJoin', table: id, keepsLeft })
  }
}
