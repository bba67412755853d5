import { promisify } from 'node:util'
import { deflateRaw, deflateRawSync } from 'node:zlib'
import { KIB, MIB } from '../base/units.js'

export interface Packed {
  bytes: Uint8Array
  /** Set if `bytes` are deflated. */
  inflatedBytes: number | undefined
}

const MIN_BYTES = KIB
const SAMPLES = 8
const SAMPLE_BYTES = 8 * KIB
/** A smaller saving is not worth the time that every peer spends inflating. */
const WORTHWHILE_RATIO = 0.9
const LEVEL = { level: 1 }

export function unpacked(bytes: Uint8Array): Packed {
  return { bytes, inflatedBytes: undefined }
}

/** Deflating is slowest on data that it cannot shrink, so samples from all over are tried first. */
function looksCompressible(bytes: Uint8Array): boolean {
  if (bytes.length <= SAMPLES * SAMPLE_BYTES) return bytes.length >= MIN_BYTES
  let deflatedBytes = 0
  for (let sample = 0; sample < SAMPLES; sample++) {
    const start = Math.floor(((bytes.length - SAMPLE_BYTES) * (sample + 0.5)) / SAMPLES)
    deflatedBytes += deflateRawSync(bytes.subarray(start, start + SAMPLE_BYTES), LEVEL).length
  }
  return deflatedBytes < WORTHWHILE_RATIO * SAMPLES * SAMPLE_BYTES
}

export async function compress(bytes: Uint8Array): Promise<Packed> {
  if (!looksCompressible(bytes)) return unpacked(bytes)
  const deflated = await promisify(deflateRaw)(bytes, { ...LEVEL, chunkSize: Math.min(bytes.length, MIB) })
  return deflated.length < WORTHWHILE_RATIO * bytes.length
    ? { bytes: deflated, inflatedBytes: bytes.length }
    : unpacked(bytes)
}
