import { md5, ripemd160, sha1 } from '@noble/hashes/legacy'
import { sha224, sha256, sha384, sha512, sha512_224, sha512_256 } from '@noble/hashes/sha2'
import { sha3_224, sha3_256, sha3_384, sha3_512 } from '@noble/hashes/sha3'
import type { CHash } from '@noble/hashes/utils'

export { hkdf } from '@noble/hashes/hkdf'
export { hmac } from '@noble/hashes/hmac'
export { pbkdf2 } from '@noble/hashes/pbkdf2'
export { scrypt } from '@noble/hashes/scrypt'

/** By the names that Node lists. */
export const HASHES: ReadonlyMap<string, CHash> = new Map(
  Object.entries({
    md5,
    ripemd160,
    sha1,
    sha224,
    sha256,
    'sha3-224': sha3_224,
    'sha3-256': sha3_256,
    'sha3-384': sha3_384,
    'sha3-512': sha3_512,
    sha384,
    sha512,
    'sha512-224': sha512_224,
    'sha512-256': sha512_256,
  }),
)

/** Also knows OpenSSL's other spellings, such as `SHA-256` and `RSA-SHA256`. */
export function findHash(name: string): CHash | undefined {
  const plain = name
    .toLowerCase()
    .replace(/^rsa-/, '')
    .replace(/^sha2?-/, 'sha')
    .replace('/', '-')
  return HASHES.get(plain.replace(/^(rmd160|ripemd(-160)?)$/, 'ripemd160'))
}

export function isSameBytes(left: Uint8Array, right: Uint8Array): boolean {
  return (
    left.length === right.length &&
    left.reduce((bits, byte, index) => bits | (byte ^ (right[index] as number)), 0) === 0
  )
}
