import type { ScryptOptions } from 'node:crypto'
import { Transform, type TransformCallback } from 'node:stream'
import type { CHash } from '@noble/hashes/utils'
import { findEncoding } from '../shared/encodings.js'
import { checkInteger, coded, wrongType } from '../shared/errors.js'
import { findHash, HASHES, hkdf, hmac, isSameBytes, pbkdf2, scrypt } from '../shared/hashes.js'
import { asBuffer, bytesOf } from '../shared/input.js'
import { unavailable } from '../shared/missing.js'
import { callable, viewOf } from '../shared/objects.js'
import { callingBack } from '../shared/promises.js'
import { randomBytes, randomUUID } from '../shared/random.js'
import { KeyObject } from '../shared/secret-key.js'
import { crypto as webcrypto } from '../web/crypto.js'

interface HashState {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array
  clone(): HashState
}

const MAX_INT32 = 2 ** 31 - 1
const RANDOM_INT_SPAN = 2 ** 48
const DEFAULT_SCRYPT_BYTES = 32 * 2 ** 20

function hashOf(name: unknown): CHash {
  if (typeof name !== 'string') throw wrongType('algorithm', 'of type string', name)
  const hash = findHash(name)
  if (!hash) throw unavailable('node:crypto', `hash ${name}`)
  return hash
}

function output(bytes: Uint8Array, encoding?: unknown): Buffer | string {
  return findEncoding(encoding)?.toText(bytes) ?? Buffer.from(bytes)
}

class Digester extends Transform {
  declare hashState: HashState | undefined

  update(data: unknown, encoding?: string): this {
    if (data instanceof ArrayBuffer) throw wrongType('data', 'a string or a view', data)
    if (encoding === 'hex' && typeof data === 'string' && data.length % 2 === 1) {
      throw coded(
        new TypeError(`The encoding hex is invalid for data of length ${data.length}.`),
        'ERR_INVALID_ARG_VALUE',
      )
    }
    this.openState().update(bytesOf('data', data, encoding))
    return this
  }

  digest(encoding?: string): Buffer | string {
    const bytes = this instanceof Hmac && !this.hashState ? new Uint8Array() : this.openState().digest()
    this.hashState = undefined
    return output(bytes, encoding)
  }

  copy(): Digester {
    return Object.assign(Object.create(Object.getPrototypeOf(this)), { hashState: this.openState().clone() })
  }

  override _transform(chunk: Buffer, encoding: string, done: TransformCallback): void {
    this.update(chunk, encoding)
    done()
  }

  override _flush(done: TransformCallback): void {
    done(null, this.openState().clone().digest())
  }

  private openState(): HashState {
    if (!this.hashState) throw coded(new Error('Digest already called'), 'ERR_CRYPTO_HASH_FINALIZED')
    return this.hashState
  }
}

// Few hashes are used as streams, so one becomes a stream only when its stream's state is first read.
for (const name of ['_readableState', '_writableState']) {
  Object.defineProperty(Digester.prototype, name, {
    get(this: Digester): unknown {
      Reflect.apply(Transform, this, [])
      return Reflect.get(this, name)
    },
    set(this: Digester, value: unknown): void {
      Object.defineProperty(this, name, { value, writable: true, configurable: true })
    },
  })
}

const Hash = callable('Hash', Object.create(Digester.prototype) as Digester, (self, name: string) => {
  self.hashState = hashOf(name).create()
})
const Hmac = callable(
  'Hmac',
  Object.create(Digester.prototype) as Digester,
  (self, name: string, key: unknown, options?: { encoding?: string }) => {
    self.hashState = hmac.create(
      hashOf(name),
      bytesOf('key', key instanceof KeyObject ? key.export() : key, options?.encoding),
    )
  },
)

function pbkdf2Sync(password: unknown, salt: unknown, iterations: number, length: number, digest: string): Buffer {
  const settings = {
    c: checkInteger('iterations', iterations, 1, MAX_INT32),
    dkLen: checkInteger('keylen', length, 0, MAX_INT32),
  }
  return asBuffer(pbkdf2(hashOf(digest), bytesOf('password', password), bytesOf('salt', salt), settings))
}

function scryptSync(password: unknown, salt: unknown, length: number, options: ScryptOptions = {}): Buffer {
  const [N, r, p] = [
    options.N || options.cost || 16384,
    options.r || options.blockSize || 8,
    options.p || options.parallelization || 1,
  ]
  if (N < 2 || (N & (N - 1)) !== 0 || 128 * r * (N + p + 2) > (options.maxmem || DEFAULT_SCRYPT_BYTES)) {
    throw coded(new RangeError('Invalid scrypt params'), 'ERR_CRYPTO_INVALID_SCRYPT_PARAMS')
  }
  const settings = { N, r, p, dkLen: checkInteger('keylen', length, 0, MAX_INT32), maxmem: Number.MAX_SAFE_INTEGER }
  return asBuffer(scrypt(bytesOf('password', password), bytesOf('salt', salt), settings))
}

function hkdfSync(digest: string, key: unknown, salt: unknown, info: unknown, length: number): ArrayBuffer {
  return hkdf(
    hashOf(digest),
    bytesOf('ikm', key),
    bytesOf('salt', salt),
    bytesOf('info', info),
    checkInteger('length', length),
  ).slice().buffer
}

function randomFillSync<T>(target: T, offset = 0, count?: number): T {
  const bytes = viewOf(target)
  if (!bytes) throw wrongType('buf', 'an instance of ArrayBuffer or ArrayBufferView', target)
  const itemBytes = (target as Uint8Array).BYTES_PER_ELEMENT ?? 1
  const start = checkInteger('offset', offset * itemBytes, 0, bytes.length)
  const room = bytes.length - start
  bytes.set(randomBytes(count === undefined ? room : checkInteger('size', count * itemBytes, 0, room)), start)
  return target
}

function randomInt(first: number, second?: number): number {
  const min = second === undefined ? 0 : checkInteger('min', first, Number.MIN_SAFE_INTEGER)
  const range = checkInteger('max', second ?? first, min + 1, min + RANDOM_INT_SPAN - 1) - min
  // A draw from the last, partial range would favour small numbers.
  for (;;) {
    const drawn = asBuffer(randomBytes(6)).readUIntBE(0, 6)
    if (drawn < RANDOM_INT_SPAN - (RANDOM_INT_SPAN % range)) return min + (drawn % range)
  }
}

function maybeCallingBack(work: (...args: never[]) => unknown): (...args: unknown[]) => unknown {
  return (...args) => Reflect.apply(typeof args.at(-1) === 'function' ? callingBack(work) : work, undefined, args)
}

function timingSafeEqual(left: unknown, right: unknown): boolean {
  const [ours, theirs] = [viewOf(left), viewOf(right)]
  if (!ours || !theirs) throw wrongType('buf', 'an instance of ArrayBuffer or ArrayBufferView', ours ? right : left)
  if (ours.length === theirs.length) return isSameBytes(ours, theirs)
  throw coded(new RangeError('Input buffers must have the same byte length'), 'ERR_CRYPTO_TIMING_SAFE_EQUAL_LENGTH')
}

const randomBuffer = maybeCallingBack((size: number) => asBuffer(randomBytes(checkInteger('size', size, 0, MAX_INT32))))

export default {
  Hash,
  Hmac,
  KeyObject,
  createSecretKey: (key: unknown, encoding?: string): KeyObject => new KeyObject(key, encoding),
  createHash: (name: string): Digester => new Hash(name),
  createHmac: (name: string, key: unknown, options?: object): Digester => new Hmac(name, key, options),
  hash: (name: string, data: unknown, encoding = 'hex'): Buffer | string =>
    output(hashOf(name)(bytesOf('data', data)), encoding),
  getHashes: (): string[] => [...HASHES.keys()],
  getFips: (): number => 0,
  pbkdf2Sync,
  pbkdf2: callingBack(pbkdf2Sync),
  scryptSync,
  scrypt: callingBack(scryptSync),
  hkdfSync,
  hkdf: callingBack(hkdfSync),
  randomBytes: randomBuffer,
  pseudoRandomBytes: randomBuffer,
  randomFillSync,
  randomFill: callingBack(randomFillSync),
  randomInt: maybeCallingBack(randomInt),
  randomUUID,
  timingSafeEqual,
  webcrypto,
  subtle: webcrypto.subtle,
  getRandomValues: webcrypto.getRandomValues,
}
