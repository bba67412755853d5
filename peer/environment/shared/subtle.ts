/** The Web Crypto API as far as it rests on hashes: digests, HMAC, PBKDF2 and HKDF. */
import type { CHash } from '@noble/hashes/utils'
import { encodingOf } from './encodings.js'
import { wrongType } from './errors.js'
import { findHash, hkdf, hmac, isSameBytes, pbkdf2 } from './hashes.js'
import { unavailable } from './missing.js'
import { tagClasses, viewOf } from './objects.js'
import { randomBytes } from './random.js'

type Algorithm = string | Parameters
interface Parameters {
  name: string
  hash?: Algorithm
  length?: number
  salt?: unknown
  info?: unknown
  iterations?: number
}

const DERIVING = ['deriveBits', 'deriveKey']
const USAGES: Record<string, string[]> = { HMAC: ['sign', 'verify'], PBKDF2: DERIVING, HKDF: DERIVING }
const secrets = new WeakMap<CryptoKey, Uint8Array>()

class CryptoKey {
  readonly type = 'secret'

  constructor(
    readonly algorithm: Parameters,
    readonly extractable: boolean,
    readonly usages: string[],
  ) {}
}
tagClasses(CryptoKey)

const nameOf = (algorithm: Algorithm): string =>
  String(typeof algorithm === 'string' ? algorithm : algorithm.name).toUpperCase()
const bufferOf = (bytes: Uint8Array): ArrayBuffer => bytes.slice().buffer

function bytesOf(value: unknown): Uint8Array {
  const bytes = viewOf(value)
  if (!bytes) throw wrongType('data', 'an instance of ArrayBuffer, Buffer, TypedArray, or DataView', value)
  return bytes
}

function hashOf(algorithm: Algorithm = ''): CHash {
  const name = nameOf(algorithm)
  if (!/^SHA-(1|256|384|512)$/.test(name)) throw new DOMException('Unrecognized algorithm name', 'NotSupportedError')
  return findHash(name) as CHash
}

function secretOf(key: CryptoKey, algorithm: Algorithm, usage: string): Uint8Array {
  const secret = secrets.get(key)
  if (secret && key.usages.includes(usage) && key.algorithm.name === nameOf(algorithm)) return secret
  throw new DOMException(`Unable to use this key to ${usage}`, 'InvalidAccessError')
}

function makeKey(
  method: string,
  secretFor: (bits: number) => Uint8Array,
  algorithm: Algorithm,
  extractable: boolean,
  usages: string[],
): CryptoKey {
  const name = nameOf(algorithm)
  const allowed = USAGES[name]
  if (!allowed) throw unavailable('crypto.subtle', `${method} for ${name}`)
  if (usages.length === 0 || usages.some((usage) => !allowed.includes(usage)) || (extractable && name !== 'HMAC')) {
    throw new DOMException(`Unsupported usage of a key for ${name}`, 'SyntaxError')
  }
  const { hash = '', length } = algorithm as Parameters
  const secret = secretFor(name === 'HMAC' ? (length ?? 8 * hashOf(hash).blockLen) : 0)
  if (name === 'HMAC' && secret.length === 0) throw new DOMException('Zero-length key is not supported', 'DataError')
  const details = name === 'HMAC' ? { hash: { name: nameOf(hash) }, length: 8 * secret.length } : {}
  const key = new CryptoKey({ name, ...details }, extractable, [...usages])
  secrets.set(key, secret)
  return key
}

function derive(algorithm: Parameters, key: CryptoKey, bits: number, usage: string): Uint8Array {
  const [secret, hash, salt] = [secretOf(key, algorithm, usage), hashOf(algorithm.hash), bytesOf(algorithm.salt)]
  if (!(bits > 0) || bits % 8 !== 0) throw new DOMException('length must be a multiple of 8', 'OperationError')
  if (key.algorithm.name === 'HKDF') return hkdf(hash, secret, salt, bytesOf(algorithm.info), bits / 8)
  return pbkdf2(hash, secret, salt, { c: algorithm.iterations as number, dkLen: bits / 8 })
}

function sign(algorithm: Algorithm, key: CryptoKey, data: unknown, usage: string): Uint8Array {
  const secret = secretOf(key, algorithm, usage)
  return hmac(hashOf(key.algorithm.hash), secret, bytesOf(data))
}

type KeySettings = [algorithm: Algorithm, extractable: boolean, usages: string[]]

export const OPERATIONS = {
  digest: (algorithm: Algorithm, data: unknown): ArrayBuffer => bufferOf(hashOf(algorithm)(bytesOf(data))),
  importKey(format: string, data: { k: string }, ...settings: KeySettings): CryptoKey {
    if (format !== 'raw' && format !== 'jwk') throw unavailable('crypto.subtle', `importKey for ${format}`)
    return makeKey(
      'importKey',
      () => (format === 'raw' ? bytesOf(data).slice() : encodingOf('base64url').toBytes(data.k)),
      ...settings,
    )
  },
  exportKey(format: string, key: CryptoKey): ArrayBuffer {
    if (format !== 'raw') throw unavailable('crypto.subtle', `exportKey for ${format}`)
    if (!key.extractable) throw new DOMException('key is not extractable', 'InvalidAccessException')
    return bufferOf(secrets.get(key) as Uint8Array)
  },
  generateKey: (...settings: KeySettings): CryptoKey =>
    makeKey('generateKey', (bits) => randomBytes(bits / 8), ...settings),
  sign: (algorithm: Algorithm, key: CryptoKey, data: unknown): ArrayBuffer =>
    bufferOf(sign(algorithm, key, data, 'sign')),
  verify: (algorithm: Algorithm, key: CryptoKey, signature: unknown, data: unknown): boolean =>
    isSameBytes(sign(algorithm, key, data, 'verify'), bytesOf(signature)),
  deriveBits: (algorithm: Parameters, key: CryptoKey, bits: number): ArrayBuffer =>
    bufferOf(derive(algorithm, key, bits, 'deriveBits')),
  deriveKey: (algorithm: Parameters, key: CryptoKey, ...settings: KeySettings): CryptoKey =>
    makeKey('deriveKey', (bits) => derive(algorithm, key, bits, 'deriveKey'), ...settings),
}
