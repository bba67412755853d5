/** Narrow transformations that need a pass of their own over a dataset first. */

import { concatBytes } from '../../base/bytes.js'
import { EmberswarmError } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import { MAX_BLOB_BYTES } from '../../protocol/limits.js'
import { joinPieces, OUTPUT_HEADER_BYTES } from '../../task/pieces.js'
import { partitionStart } from '../../task/plan.js'
import { type Reader, wholeOf } from '../jobs/feed.js'
import type { Job } from '../jobs/job.js'
import type { StageAttachment } from '../jobs/stage.js'
import { blaming, bytesOf } from '../jobs/untrusted.js'
import type { Work } from '../jobs/work.js'
import { joinSteps } from '../references.js'
import { newInternalBroadcastId, prepareBroadcast } from '../sending/preparation.js'
import { Lease } from '../wire/lease.js'
import type { DatasetSource, Lineage } from './lineage.js'

/** The same header as an output's, so that a table of no partitions is still a blob. */
const TABLE_HEADER = joinPieces([], OUTPUT_HEADER_BYTES).bytes

/** The parent's partitions are stored for the length of the job, and each new partition reads a run of them. */
export function coalesced(parent: Lineage, most: number): DatasetSource {
  return function* (builder) {
    const stored = yield* parent.toPassingStage(builder.job, 'coalesce', { kind: 'store' })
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
export function broadcastJoin(large: Lineage, small: Lineage, keepsLeft: boolean): DatasetSource {
  return function* (builder) {
    const branch = yield* large.branchIn(builder)
    const { core } = small
    const id = newInternalBroadcastId()
    const table = yield* small.toPassingStage(builder.job, 'broadcastJoin', { kind: 'table' })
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
    const step = { kind: 'broadcastJoin', table: id, keepsLeft } as const
    joinSteps.add(step)
    branch.pipeline.steps.push(step)
    return branch
  }
}
