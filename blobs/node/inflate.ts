import { inflateRawSync } from 'node:zlib'
import type { Inflate } from '../packing.js'

/** The least that zlib takes. */
const MIN_CHUNK_BYTES = 64

/** With room for all of it and one byte more, zlib needs no second buffer and no copy. */
export const inflate: Inflate = (data, maxBytes) =>
  inflateRawSync(data, { maxOutputLength: maxBytes, chunkSize: Math.max(MIN_CHUNK_BYTES, maxBytes + 1) })
