import { bytesOf } from './input.js'

/** The one kind of key that tasks have. */
export class KeyObject {
  readonly type = 'secret'
  readonly #bytes: Uint8Array

  constructor(key: unknown, encoding?: string) {
    this.#bytes = new Uint8Array(bytesOf('key', key, encoding))
  }

  get symmetricKeySize(): number {
    return this.#bytes.length
  }

  export(options?: { format?: string }): Buffer | object {
    const bytes = Buffer.from(this.#bytes)
    return options?.format === 'jwk' ? { kty: 'oct', k: bytes.toString('base64url') } : bytes
  }
}
