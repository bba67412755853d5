/**
 * Pieces are encoded values, one after another, each behind its length (uint32, little-endian).
 * Any run of whole pieces, from any number of outputs, is such a sequence too.
 */
import { violation } from '../base/errors.js'

export const LENGTH_BYTES = 4
/** An output starts with four bytes of 0xff, so no output is empty or has the blob id of a result or an input. */
export const OUTPUT_HEADER_BYTES = 4

/** An empty piece takes no bytes. `ends` holds the offset at which each piece ends. */
export function joinPieces(pieces: Uint8Array[], headerBytes = 0): { bytes: Uint8Array; ends: number[] } {
  let end = headerBytes
  const ends = pieces.map(({ length }) => {
    end += length > 0 ? LENGTH_BYTES + length : 0
    return end
  })
  const bytes = new Uint8Array(end).fill(0xff, 0, headerBytes)
  for (const [index, piece] of pieces.entries()) {
    if (piece.length === 0) continue
    const start = (ends[index] as number) - piece.length
    for (let at = 0; at < LENGTH_BYTES; at++) bytes[start - LENGTH_BYTES + at] = piece.length >>> (8 * at)
    bytes.set(piece, start)
  }
  return { bytes, ends }
}

export function splitPieces(bytes: Uint8Array, maxPieces = Number.POSITIVE_INFINITY): Uint8Array[] {
  const pieces: Uint8Array[] = []
  for (let offset = 0; offset < bytes.length; ) {
    let length = 0
    for (let at = 0; at < LENGTH_BYTES; at++) length += (bytes[offset++] ?? 0) * 256 ** at
    if (length === 0 || offset + length > bytes.length) throw violation('Its pieces do not fit their lengths.')
    if (pieces.push(bytes.subarray(offset, offset + length)) > maxPieces) throw violation('It has too many pieces.')
    offset += length
  }
  return pieces
}
