/**
 * Compressed bytes are a series of chunks, each for CHUNK_BYTES of the plain bytes, and the last for the rest. A chunk
 * starts with three bytes of length, little-endian, and one of stride. With a stride of 0 its data is plain. Otherwise
 * it is deflated, and holds that many byte planes: first every byte at a multiple of the stride, then those after them.
 * The bytes of numbers differ in kind, so in planes their signs and exponents shrink though their low digits cannot.
 */
import { KIB } from '../base/units.js'

export const CHUNK_BYTES = 512 * KIB
export const CHUNK_HEADER_BYTES = 4

export interface Chunk {
  stride: number
  data: Uint8Array
}

/** Undoes a raw deflate. @throws if the data is damaged, or holds more than `maxBytes`. */
export type Inflate = (data: Uint8Array, maxBytes: number) => Uint8Array

export type MaybeAsyncInflate = (...args: Parameters<Inflate>) => Uint8Array | Promise<Uint8Array>

export function headerOf({ stride, data: { length } }: Chunk): Uint8Array {
  return Uint8Array.of(length, length >> 8, length >> 16, stride)
}

export function readHeader([low = 0, middle = 0, high = 0, stride = 0]: Uint8Array): {
  stride: number
  length: number
} {
  return { stride, length: low | (middle << 8) | (high << 16) }
}

/** Each chunk of `packed`, with its place in `plain`. */
export function* chunksOf(packed: Uint8Array, plain: Uint8Array): Generator<[chunk: Chunk, place: Uint8Array]> {
  let offset = 0
  for (const place of placesIn(plain)) {
    const { stride, length } = readHeader(packed.subarray(offset, offset + CHUNK_HEADER_BYTES))
    offset += CHUNK_HEADER_BYTES + length
    yield [{ stride, data: packed.subarray(offset - length, offset) }, place]
  }
}

export function* placesIn(plain: Uint8Array): Generator<Uint8Array> {
  for (let offset = 0; offset < plain.length; offset += CHUNK_BYTES) yield plain.subarray(offset, offset + CHUNK_BYTES)
}

export function planeOf(plain: Uint8Array, stride: number, first: number): Uint8Array {
  const plane = new Uint8Array(Math.max(0, Math.ceil((plain.length - first) / stride)))
  for (let at = 0, from = first; at < plane.length; at++, from += stride) plane[at] = plain[from] as number
  return plane
}

/** Puts a chunk's data, once that is inflated, into its place. @throws RangeError if it does not fit. */
export function placePlanes(planes: Uint8Array, stride: number, place: Uint8Array): void {
  if (planes.length !== place.length) throw new RangeError('A chunk of compressed data has the wrong length.')
  if (stride <= 1) place.set(planes)
  for (let first = 0, from = 0; stride > 1 && first < stride; first++) {
    for (let at = first; at < place.length; at += stride) place[at] = planes[from++] as number
  }
}

export function unpackChunk({ stride, data }: Chunk, place: Uint8Array, inflate: Inflate): void {
  placePlanes(stride === 0 ? data : inflate(data, place.length), stride, place)
}

export function unpack(packed: Uint8Array, plain: Uint8Array, inflate: Inflate): Uint8Array {
  for (const [chunk, place] of chunksOf(packed, plain)) unpackChunk(chunk, place, inflate)
  return plain
}
