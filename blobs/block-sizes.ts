import { KIB } from '../base/units.js'
import { MAX_BLOCKS } from '../protocol/limits.js'

/** A block is relayed only once it is whole, so small blocks spread sooner. But every block costs messages. */
const TARGET_BLOCKS = 256
export const MAX_DEFAULT_BLOCK_BYTES = 256 * KIB

/** An output's blocks are sized by its pieces, since a reader gets the whole of every block that its slice touches. */
export function outputBlockBytesFor(blobBytes: number, pieces: number): number {
  const ideal = 2 ** Math.round(Math.log2(Math.max(blobBytes / pieces / 4, (2 * blobBytes) / MAX_BLOCKS)))
  return Math.min(MAX_DEFAULT_BLOCK_BYTES, Math.max(4 * KIB, ideal))
}

/** A result goes to one reader, so nothing is gained by small blocks. But a heartbeat may have to wait behind one. */
export const RESULT_BLOCK_BYTES = 64 * KIB

export function blockBytesFor(blobBytes: number): number {
  const ideal = 2 ** Math.round(Math.log2(blobBytes / TARGET_BLOCKS))
  return Math.min(MAX_DEFAULT_BLOCK_BYTES, Math.max(16 * KIB, ideal))
}
