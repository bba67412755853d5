/** Puts what a task reads into the terms of the wire. */

import { EmberswarmError } from '../../base/errors.js'
import { formatBytes } from '../../base/text.js'
import type { BlobId } from '../../protocol/blob-id.js'
import { MAX_BLOB_BYTES, MAX_PLACE_BYTES, MAX_SLICES } from '../../protocol/limits.js'
import { OUTPUT_HEADER_BYTES } from '../../task/pieces.js'
import type { Layout, Place } from '../../task/plan.js'
import { encodeData } from '../references.js'
import type { OutputRange } from '../wire/submission.js'
import type { KeptPartition, PieceSelection, TaskOutput } from './feed.js'
import type { Job } from './job.js'

/** A slice, with its output as that was when the task was told to read it. */
export interface ReadRange extends OutputRange {
  partition: KeptPartition
  output: TaskOutput
}

export function encodePlace(place: Place, partition: number): { place: Uint8Array } | undefined {
  if (place.index === partition && Object.keys(place).length === 1) return undefined
  const { bytes } = encodeData(place, "a partition's description")
  if (bytes.length <= MAX_PLACE_BYTES) return { place: bytes }
  const message = `Describing partition ${partition} takes ${formatBytes(bytes.length)}, and the limit is ${formatBytes(MAX_PLACE_BYTES)}. Use shorter sort keys, or fewer columns.`
  throw new EmberswarmError('too-large', message)
}

/** Waits until all the selected partitions have their outputs at the same moment. */
export async function slicesFor(selections: PieceSelection[], job: Job): Promise<ReadRange[]> {
  for (;;) {
    const missing = selections.flatMap(({ partitions }) => partitions.filter(({ output }) => !output || output.isAway))
    if (missing.length === 0) break
    await Promise.all(missing.map((partition) => partition.stage.provide(partition, job)))
  }
  const slices: ReadRange[] = []
  let totalBytes = 0
  for (const selection of selections) {
    for (const partition of selection.partitions) {
      const output = partition.output as TaskOutput
      const { ends } = output.value as Layout
      const [firstPiece, endPiece] = selection.pieces(output)
      const offset = ends[firstPiece - 1] ?? OUTPUT_HEADER_BYTES
      const end = ends[endPiece - 1] ?? OUTPUT_HEADER_BYTES
      if (end <= offset) continue
      slices.push({ blob: output.blob as BlobId, offset, bytes: end - offset, partition, output })
      totalBytes += end - offset
    }
  }
  if (slices.length > MAX_SLICES) {
    throw new EmberswarmError(
      'too-large',
      `A task would read from ${slices.length} partitions, and the limit is ${MAX_SLICES}. Start with fewer partitions.`,
    )
  }
  if (totalBytes > MAX_BLOB_BYTES) {
    throw new EmberswarmError(
      'too-large',
      `A task would read ${formatBytes(totalBytes)}, and the limit is ${formatBytes(MAX_BLOB_BYTES)}. Use more partitions, or spread out the commonest key.`,
    )
  }
  return slices
}

/** Forgets the lost outputs. A partition that was made again since the task was sent keeps its new output. */
export function forgetLost(blobs: BlobId[], slices: ReadRange[]): void {
  const lost = new Set<BlobId | undefined>(blobs)
  for (const { partition, output } of slices) {
    if (partition.output === output && lost.has(output.blob)) partition.output = withoutHolder(output)
  }
}

/** What is left of an output that the cluster no longer has. */
export function withoutHolder(output: TaskOutput | undefined): TaskOutput | undefined {
  return output?.copy && { ...output, isAway: true }
}
