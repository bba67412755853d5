import { findEncoding } from './encodings.js'
import { wrongType } from './errors.js'
import { viewOf } from './objects.js'

/** The bytes of an argument that Node takes as text or as bytes. */
export function bytesOf(name: string, value: unknown, encoding?: unknown): Uint8Array {
  const bytes =
    typeof value === 'string' ? (findEncoding(encoding) ?? findEncoding('utf8'))?.toBytes(value) : viewOf(value)
  if (!bytes) throw wrongType(name, 'of type string or an instance of Buffer, TypedArray, or DataView', value)
  return bytes
}

export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length)
}
