import type { Sha256 } from '../base/environment.js'
import { MAX_INLINE_BYTES } from '../protocol/limits.js'
import type { Payload } from '../protocol/messages/fields.js'
import { Blob } from './blob.js'

/** A payload at its sender, with the blob that the sender must serve while the payload is in use. */
export interface Parcel {
  payload: Payload
  blob?: Blob
}

/** `inflatedBytes` is given if `bytes` are compressed. */
export function parcelOf(bytes: Uint8Array, sha256: Sha256, inflatedBytes?: number, blockBytes?: number): Parcel {
  if (bytes.length <= MAX_INLINE_BYTES) return { payload: { content: bytes, inflatedBytes } }
  const blob = Blob.of(bytes, sha256, blockBytes)
  return { payload: { content: blob.id, inflatedBytes }, blob }
}

export function blobIdOf(payload: Payload | undefined): string | undefined {
  return typeof payload?.content === 'string' ? payload.content : undefined
}
