/** Packs bytes as `blobs/packing.ts` describes, each chunk in the way that a sample of it suggests. */
import { promisify } from 'node:util'
import { constants, deflateRaw, deflateRawSync, type ZlibOptions } from 'node:zlib'
import { concatBytes } from '../../base/bytes.js'
import { indicesBelow } from '../../base/collections.js'
import { KIB } from '../../base/units.js'
import { type Chunk, headerOf, placesIn, planeOf } from '../../blobs/packing.js'
import { bestPlanes, middleOf, planeShare } from './entropy.js'

export interface Packed {
  bytes: Uint8Array
  /** Set if `bytes` are compressed. */
  inflatedBytes: number | undefined
}

const MIN_BYTES = KIB
const SAMPLES = 8
const SAMPLE_BYTES = 8 * KIB
/** A smaller saving is not worth the time that every peer spends inflating. */
export const WORTHWHILE_SHARE = 0.92
const QUICK = { level: 1 }
/** A plane that would keep more of its size is not worth coding. */
const NOISE_SHARE = 0.98
/** A Huffman code takes a bit for each byte at least, so emptier planes need their runs found. */
const RUNS_SHARE = 0.15
/** Less is deflated sooner than another thread is asked. */
const MAX_SYNCHRONOUS_BYTES = 64 * KIB
const CHUNKS_AT_ONCE = 4

export function unpacked(bytes: Uint8Array): Packed {
  return { bytes, inflatedBytes: undefined }
}

function bestWayFor(sample: Uint8Array): { stride: number; share: number } {
  const planes = bestPlanes(sample)
  const share = deflateRawSync(sample, QUICK).length / sample.length
  return planes.stride > 1 && planes.share < share ? planes : { stride: 1, share }
}

/** About what share of their size the bytes would keep. Deflating is slowest on data that it cannot shrink. */
export function expectedShare(bytes: Uint8Array): number {
  if (bytes.length < MIN_BYTES) return 1
  const samples = Math.min(SAMPLES, Math.ceil(bytes.length / SAMPLE_BYTES))
  const partBytes = Math.floor(bytes.length / samples)
  let share = 0
  for (let part = 0; part < samples; part++)
    share +=
      bestWayFor(middleOf(bytes.subarray(part * partBytes, (part + 1) * partBytes), SAMPLE_BYTES)).share / samples
  return share
}

function deflate(bytes: Uint8Array, options: ZlibOptions): Uint8Array | Promise<Uint8Array> {
  if (bytes.length <= MAX_SYNCHRONOUS_BYTES) return deflateRawSync(bytes, options)
  return promisify(deflateRaw)(bytes, { ...options, chunkSize: bytes.length + KIB })
}

/** All but the last plane end without a final block, so that together they are one stream. */
function deflatePlane(plane: Uint8Array, isLast: boolean): Uint8Array | Promise<Uint8Array> {
  const sample = middleOf(plane, SAMPLE_BYTES)
  const share = planeShare(sample)
  const finishFlush = isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH
  // The low bytes of counters are evenly spread, and yet repeat.
  if (deflateRawSync(sample, QUICK).length < WORTHWHILE_SHARE * share * sample.length)
    return deflate(plane, { ...QUICK, finishFlush })
  if (share > NOISE_SHARE) return deflate(plane, { level: 0, finishFlush })
  return deflate(plane, {
    ...QUICK,
    strategy: share < RUNS_SHARE ? constants.Z_RLE : constants.Z_HUFFMAN_ONLY,
    finishFlush,
  })
}

async function chunkOf(plain: Uint8Array): Promise<Chunk> {
  const { stride, share } = bestWayFor(middleOf(plain, SAMPLE_BYTES))
  if (share > NOISE_SHARE && expectedShare(plain) > NOISE_SHARE) return { stride: 0, data: plain }
  const parts =
    stride === 1
      ? [deflate(plain, QUICK)]
      : indicesBelow(stride).map((first) => deflatePlane(planeOf(plain, stride, first), first === stride - 1))
  const data = concatBytes(await Promise.all(parts))
  return data.length < plain.length ? { stride, data } : { stride: 0, data: plain }
}

export async function compress(bytes: Uint8Array, share = expectedShare(bytes)): Promise<Packed> {
  if (share >= WORTHWHILE_SHARE) return unpacked(bytes)
  const chunks: Chunk[] = []
  for (const places = [...placesIn(bytes)]; places.length > 0; )
    chunks.push(...(await Promise.all(places.splice(0, CHUNKS_AT_ONCE).map(chunkOf))))
  const packed = concatBytes(chunks.flatMap((chunk) => [headerOf(chunk), chunk.data]))
  return packed.length < WORTHWHILE_SHARE * bytes.length
    ? { bytes: packed, inflatedBytes: bytes.length }
    : unpacked(bytes)
}
