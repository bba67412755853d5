/**
 * A vector travels in pieces, so that several peers can each merge a part of it. A piece is three uint32s: a partition
 * of its subtree, its number and its length. Then come all its elements as float64s or, where that is shorter, those
 * that are not zero, each behind its index as a uint32. A piece of zeros takes no bytes. All is little-endian.
 */
import { indicesBelow } from '../../base/collections.js'
import { violation } from '../../base/errors.js'
import { TreeFold } from '../merge-tree.js'
import { splitPieces } from '../pieces.js'
import { addInto } from './vector.js'

interface VectorPiece {
  partition: number
  number: number
  sums: Float64Array
}

const HEADER_BYTES = 12
const DENSE_BYTES = 8
const SPARSE_BYTES = 12
const MAX_PIECES = 64
/** A vector of one such piece rides inside messages, and is no work for peers to merge. */
const MIN_PIECE_LENGTH = 2048
/** Engines and processors give a NaN different bits, and peers that verify compare bytes. */
const NAN_HIGH_WORD = 0x7ff8_0000

function pieceLengthOf(vectorLength: number): number {
  return Math.max(MIN_PIECE_LENGTH, Math.ceil(vectorLength / MAX_PIECES))
}

export function pieceCountOf(vectorLength: number): number {
  return Math.ceil(vectorLength / pieceLengthOf(vectorLength))
}

function encodePiece({ partition, number, sums }: VectorPiece): Uint8Array {
  let nonZeros = 0
  for (let index = 0; index < sums.length; index++) nonZeros += Number(sums[index] !== 0)
  if (nonZeros === 0) return new Uint8Array()
  const isSparse = SPARSE_BYTES * nonZeros < DENSE_BYTES * sums.length
  const bytes = new Uint8Array(HEADER_BYTES + (isSparse ? SPARSE_BYTES * nonZeros : DENSE_BYTES * sums.length))
  const view = new DataView(bytes.buffer)
  for (const [at, field] of [partition, number, sums.length].entries()) view.setUint32(4 * at, field, true)
  for (let index = 0, offset = HEADER_BYTES; index < sums.length; index++) {
    const sum = sums[index] as number
    if (isSparse) {
      if (sum === 0) continue
      view.setUint32(offset, index, true)
      offset += 4
    }
    if (Number.isNaN(sum)) view.setUint32(offset + 4, NAN_HIGH_WORD, true)
    else view.setFloat64(offset, sum, true)
    offset += DENSE_BYTES
  }
  return bytes
}

function headerOf(bytes: Uint8Array): { view: DataView; partition: number; number: number; length: number } {
  if (bytes.length < HEADER_BYTES) throw violation('It has a piece of a vector that is cut short.')
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  return { view, partition: view.getUint32(0, true), number: view.getUint32(4, true), length: view.getUint32(8, true) }
}

/** `placeFor` gives the zeros into which a piece of this number and length is read. */
function decodePiece(bytes: Uint8Array, placeFor: (number: number, length: number) => Float64Array): VectorPiece {
  const { view, partition, number, length } = headerOf(bytes)
  const sums = placeFor(number, length)
  const isSparse = bytes.length - HEADER_BYTES !== DENSE_BYTES * length
  if (sums.length !== length || (isSparse && (bytes.length - HEADER_BYTES) % SPARSE_BYTES !== 0))
    throw violation('It has a piece that fits no vector.')
  for (let index = 0, offset = HEADER_BYTES; offset < bytes.length; index++, offset += DENSE_BYTES) {
    if (isSparse) {
      index = view.getUint32(offset, true)
      offset += 4
    }
    sums[index] = view.getFloat64(offset, true)
  }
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
