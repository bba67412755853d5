import { concatBytes } from '../../../base/bytes.js'
import { EmberswarmError } from '../../../base/errors.js'
import { formatBytes } from '../../../base/text.js'
import { outputBlockBytesFor } from '../../../blobs/block-sizes.js'
import { isVector, sumsOf } from '../../../task/accumulators/vector.js'
import { alignedToBlocks, piecesOf } from '../../../task/accumulators/vector-pieces.js'
import { joinPieces, OUTPUT_HEADER_BYTES } from '../../../task/pieces.js'
import type { Contributions, HeldVectors, Plan } from '../../../task/plan.js'
import type { SlotOutcome } from '../../sandbox/sandbox.js'
import type { AttemptScope } from '../scope.js'
import type { EncodedOutput } from './output-sinks.js'

/**
 * Puts together what an attempt has made. Its result is the sink's `value`, then any contributions, and then the list
 * of any vectors that stay on the peer. Those follow the sink's pieces in the output.
 */
export function successOf(
  scope: AttemptScope,
  { maxContributionBytes, minHeldLength = Number.POSITIVE_INFINITY }: Plan,
  value: Uint8Array,
  output: EncodedOutput | undefined,
  partition: number,
): SlotOutcome {
  const sent: Contributions = []
  const held: [id: number, pieces: Uint8Array[]][] = []
  for (const [id, added] of scope.added) {
    const sums = isVector(added) ? sumsOf(added) : undefined
    if (!isVector(added)) sent.push([id, added])
    else if (sums && sums.length >= minHeldLength) held.push([id, piecesOf(sums, partition)])
    else if (sums) sent.push([id, joinPieces(piecesOf(sums, partition)).bytes])
  }
  const result = [value]
  if (sent.length + held.length > 0) result.push(scope.encode(sent, 'what was added to accumulators'))
  const heldPieces = held.flatMap(([, pieces]) => pieces)
  checkSize([...result.slice(1), ...heldPieces], maxContributionBytes)
  let { bytes, blockBytes } = output ?? {}
  if (held.length > 0) {
    const aligned = bytes ? { pieces: heldPieces } : alignedToBlocks(heldPieces)
    const tail = joinPieces(aligned.pieces, bytes ? 0 : OUTPUT_HEADER_BYTES)
    blockBytes = aligned.blockBytes
    const ends = tail.ends.map((end) => end + (bytes?.length ?? 0))
    const list: HeldVectors = held.map(([id, { length }]) => [id, ends.splice(0, length)])
    result.push(scope.encode(list, 'the list of vectors'))
    bytes = bytes ? concatBytes([bytes, tail.bytes]) : tail.bytes
  }
  const pieces = Math.max(1, (output?.layout.ends.length ?? 0) + heldPieces.length)
  const kept = bytes && { bytes, blockBytes: blockBytes ?? outputBlockBytesFor(bytes.length, pieces) }
  return { kind: 'success', result: joinPieces(result).bytes, output: kept }
}

function checkSize(parts: Uint8Array[], maxBytes: number): void {
  const bytes = parts.reduce((total, { length }) => total + length, 0)
  if (bytes <= maxBytes) return
  throw new EmberswarmError(
    'too-large',
    `It added ${formatBytes(bytes)} to accumulators, and the limit is ${formatBytes(maxBytes)}. Return the data from the task instead, or raise maxContributionSize.`,
  )
}
