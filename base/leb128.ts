/** Whole numbers below 2 ** 35, in seven bits a byte, the lowest first. */
import { violation } from './errors.js'

export const MAX_LEB128_BYTES = 5

export class Leb128Writer {
  private bytes = new Uint8Array(64)
  private end = 0

  write(number: number): void {
    if (this.end + MAX_LEB128_BYTES > this.bytes.length) {
      const larger = new Uint8Array(2 * this.bytes.length)
      larger.set(this.bytes)
      this.bytes = larger
    }
    let rest = number
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.bytes[this.end++] = (rest % 128) | 128
    this.bytes[this.end++] = rest
  }

  finish(): Uint8Array {
    return this.bytes.slice(0, this.end)
  }
}

export class Leb128Reader {
  private at = 0

  constructor(private readonly bytes: Uint8Array) {}

  get isDone(): boolean {
    return this.at >= this.bytes.length
  }

  /** @throws a violation if the number does not end in time. */
  read(): number {
    for (let number = 0, factor = 1; !this.isDone && factor < 128 ** MAX_LEB128_BYTES; factor *= 128) {
      const byte = this.bytes[this.at++] as number
      number += (byte & 127) * factor
      if (byte < 128) return number
    }
    throw violation('It sent numbers that are cut short.')
  }
}
