import { MAX_BLOB_BYTES, MAX_BLOCK_BYTES, MAX_BLOCKS, MIN_BLOCK_BYTES } from './limits.js'

/**
 * `<root>.<bytes>.<blockBytes>`, with the root of a Merkle tree over the blocks. The id is the
 * whole manifest: each block brings the hashes that tie it to the root, so no hash list ever travels.
 */
export type BlobId = string

export interface Manifest {
  root: string
  bytes: number
  blockBytes: number
  blocks: number
}

const ID_PATTERN = /^[\w-]{43}\.[1-9]\d{0,9}\.[1-9]\d{0,6}$/

export function manifestOf(id: BlobId): Manifest {
  const [root = '', bytes, blockBytes] = id.split('.')
  const sizes = { bytes: Number(bytes), blockBytes: Number(blockBytes) }
  return { root, ...sizes, blocks: Math.ceil(sizes.bytes / sizes.blockBytes) }
}

/** Saves checking an id again, since messages come in long runs about one blob. */
let lastValidId: BlobId | undefined

export function isBlobId(text: string): boolean {
  if (text !== lastValidId && !isWellFormed(text)) return false
  lastValidId = text
  return true
}

function isWellFormed(text: string): boolean {
  if (!ID_PATTERN.test(text)) return false
  const { bytes, blockBytes, blocks } = manifestOf(text)
  return (
    bytes <= MAX_BLOB_BYTES && blockBytes >= MIN_BLOCK_BYTES && blockBytes <= MAX_BLOCK_BYTES && blocks <= MAX_BLOCKS
  )
}
