import { createHash } from 'node:crypto'

/** 128 bits of SHA-256, in hexadecimal. No two lists of parts run together to the same bytes. */
export function digestOf(parts: Iterable<string | Uint8Array>): string {
  const hash = createHash('sha256')
  for (const part of parts) hash.update(`${Buffer.byteLength(part)}:`).update(part)
  return hash.digest('hex').slice(0, 32)
}
