import { unavailable } from '../shared/missing.js'
import { tagClasses, tagOf, viewOf } from '../shared/objects.js'
import { randomBytes, randomUUID } from '../shared/random.js'

const MAX_RANDOM_BYTES = 65536
const METHODS =
  'digest sign verify encrypt decrypt generateKey importKey exportKey deriveBits deriveKey wrapKey unwrapKey'

class SubtleCrypto {}

for (const name of METHODS.split(' ')) {
  Reflect.set(SubtleCrypto.prototype, name, async (...args: unknown[]): Promise<unknown> => {
    const { OPERATIONS } = require('../shared/subtle.js') as typeof import('../shared/subtle.js')
    if (!(name in OPERATIONS)) throw unavailable('crypto.subtle', name)
    return Reflect.get(OPERATIONS, name)(...args)
  })
}

class Crypto {
  readonly subtle = new SubtleCrypto()

  getRandomValues<T extends ArrayBufferView>(view: T): T {
    if (!/^(Big)?(Int|Uint)\w+Array$/.test(tagOf(view))) {
      throw new DOMException('The data argument must be an integer-type TypedArray', 'TypeMismatchError')
    }
    if (view.byteLength > MAX_RANDOM_BYTES)
      throw new DOMException('The requested length exceeds 65,536 bytes', 'QuotaExceededError')
    viewOf(view)?.set(randomBytes(view.byteLength))
    return view
  }

  randomUUID(): string {
    return randomUUID()
  }
}

tagClasses(Crypto, SubtleCrypto)

export const crypto = new Crypto()
