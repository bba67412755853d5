/**
 * A vector travels in pieces, so that several peers can each merge a part of it. A piece is three uint32s: a partition
 * of its subtree, its number and its length. Then come all its elements as float64s or, where that is shorter, those
 * that are not zero, each behind its index as a uint32. A piece of zeros takes no bytes. All is little-endian.
 * A piece with all its elements ends in four spare bytes, which the first of an output gives up for the output's header.
 */
import { indicesBelow } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import { KIB } from '../../base/units.js'
import { TreeFold } from '../merge-tree.js'
import { LENGTH_BYTES, OUTPUT_HEADER_BYTES, splitPieces } from '../pieces.js'
import { addInto, bytesOf, withPlainNaNs } from './vector.js'

interface VectorPiece {
  partition: number
  number: number
  sums: Float64Array
}

const HEADER_BYTES = 12
const DENSE_BYTES = 8
const SPARSE_BYTES = 12
const MAX_PIECES = 64
const MIN_PIECE_LENGTH = 2048
const MAX_ALIGNED_BYTES = 129 * KIB

function pieceLengthOf(vectorLength: number): number {
  return Math.max(MIN_PIECE_LENGTH, Math.ceil(vectorLength / MAX_PIECES))
}

export function pieceCountOf(vectorLength: number): number {
  return Math.ceil(vectorLength / pieceLengthOf(vectorLength))
}

function encodePiece({ partition, number, sums }: VectorPiece): Uint8Array {
  let zeros = 0
  for (let index = 0; index < sums.length; index++) if (sums[index] === 0) zeros++
  if (zeros === sums.length) return new Uint8Array()
  // Peers that verify compare bytes.
  withPlainNaNs(sums)
  const sparseBytes = SPARSE_BYTES * (sums.length - zeros)
  const isSparse = sparseBytes < sums.byteLength
  const bytes = new Uint8Array(HEADER_BYTES + (isSparse ? sparseBytes : sums.byteLength + OUTPUT_HEADER_BYTES))
  const view = new DataView(bytes.buffer)
  for (const [at, field] of [partition, number, sums.length].entries()) view.setUint32(4 * at, field, true)
  if (isSparse) writeSparse(sums, view)
  else bytes.set(bytesOf(sums), HEADER_BYTES)
  return bytes
}

function writeSparse(sums: Float64Array, view: DataView): void {
  const words = new Uint32Array(sums.buffer, sums.byteOffset, 2 * sums.length)
  for (let index = 0, offset = HEADER_BYTES; index < sums.length; index++) {
    if (sums[index] === 0) continue
    view.setUint32(offset, index, true)
    view.setUint32(offset + 4, words[2 * index] as number, true)
    view.setUint32(offset + 8, words[2 * index + 1] as number, true)
    offset += SPARSE_BYTES
  }
}

function headerOf(bytes: Uint8Array): { view: DataView; partition: number; number: number; length: number } {
  if (bytes.length < HEADER_BYTES) throw violation('It has a piece of a vector that is cut short.')
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  return { view, partition: view.getUint32(0, true), number: view.getUint32(4, true), length: view.getUint32(8, true) }
}

function isDense(piece: Uint8Array): boolean {
  return piece.length > 0 && piece.length - HEADER_BYTES >= DENSE_BYTES * headerOf(piece).length
}

/** `placeFor` gives the zeros into which a piece of this number and length is read. */
function decodePiece(bytes: Uint8Array, placeFor: (number: number, length: number) => Float64Array): VectorPiece {
  const { view, partition, number, length } = headerOf(bytes)
  const sums = placeFor(number, length)
  const isSparse = !isDense(bytes)
  if (sums.length !== length || (isSparse && (bytes.length - HEADER_BYTES) % SPARSE_BYTES !== 0))
    throw violation('It has a piece that fits no vector.')
  if (!isSparse) bytesOf(sums).set(bytes.subarray(HEADER_BYTES, HEADER_BYTES + sums.byteLength))
  for (let offset = HEADER_BYTES; isSparse && offset < bytes.length; offset += SPARSE_BYTES)
    sums[view.getUint32(offset, true)] = view.getFloat64(offset + 4, true)
  return { partition, number, sums }
}

function partOf(vector: Float64Array, number: number): Float64Array {
  const length = pieceLengthOf(vector.length)
  return vector.subarray(number * length, (number + 1) * length)
}

export function piecesOf(vector: Float64Array, partition: number): Uint8Array[] {
  return indicesBelow(pieceCountOf(vector.length)).map((number) =>
    encodePiece({ partition, number, sums: partOf(vector, number) }),
  )
}

/**
 * For an output of these pieces alone. Where they are equally long, each can be a block of its own. Readers then get no
 * byte that they do not need, in far fewer messages than with blocks that are small beside the pieces.
 */
export function alignedToBlocks(pieces: Uint8Array[]): { pieces: Uint8Array[]; blockBytes?: number } {
  const [first, ...rest] = pieces
  const isEven = first && isDense(first) && rest.slice(0, -1).every(({ length }) => length === first.length)
  if (!isEven || rest.length === 0 || first.length > MAX_ALIGNED_BYTES) return { pieces }
  return { pieces: [first.subarray(0, -OUTPUT_HEADER_BYTES), ...rest], blockBytes: LENGTH_BYTES + first.length }
}

/** Reads joined pieces into their places, which must be zero. @throws a violation if a piece does not fit. */
export function readPieces(joined: Uint8Array, vector: Float64Array): Float64Array {
  for (const piece of splitPieces(joined, MAX_PIECES)) decodePiece(piece, (number) => partOf(vector, number))
  return vector
}

/** Gives one piece for each number in the range. The `pieces` are those of whole subtrees, in partition order. */
export function sumPieces(pieces: Uint8Array[], [first, end]: [number, number]): Uint8Array[] {
  const byNumber = indicesBelow(end - first).map((): Uint8Array[] => [])
  for (const piece of pieces) byNumber[headerOf(piece).number - first]?.push(piece)
  return byNumber.map((addends) => {
    const fold = new TreeFold<VectorPiece>((left, right) => ({ ...left, sums: addInto(left.sums, right.sums) }))
    for (const bytes of addends) {
      const piece = decodePiece(bytes, (_, length) => new Float64Array(length))
      fold.add(piece.partition, piece)
    }
    const sum = fold.finish()
    return sum ? encodePiece(sum) : new Uint8Array()
  })
}
