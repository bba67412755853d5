import { indicesBelow } from '../../../base/collections.js'
import { comparatorFor } from '../../../task/values/keys.js'

/** Fewer keys are compared sooner than the digits are counted. */
const MIN_RADIX_KEYS = 512
const DIGIT_BITS = 11
const DIGIT_MASK = 2 ** DIGIT_BITS - 1

/** The positions of the keys in the keys' order. Equal keys stay in the order of their positions. */
export function orderOf(keys: unknown[], ascending: boolean): ArrayLike<number> {
  if (keys.length >= MIN_RADIX_KEYS) {
    if (keys.every((key) => typeof key === 'number')) return orderOfNumbers(keys, ascending)
    if (keys.every((key) => key instanceof Date))
      return orderOfNumbers(
        keys.map((key) => key.getTime()),
        ascending,
      )
  }
  const positions = indicesBelow(keys.length)
  if (keys.every((key) => typeof key === 'string')) {
    const sign = ascending ? 1 : -1
    return positions.sort((left, right) => {
      const first = keys[left] as string
      const second = keys[right] as string
      return first < second ? -sign : first === second ? 0 : sign
    })
  }
  const compare = comparatorFor(ascending)
  return positions.sort((left, right) => compare(keys[left], keys[right]))
}

/** A radix sort, lowest digit first, of the numbers' bits. Those are changed so that they count up as the numbers do. */
function orderOfNumbers(keys: number[], ascending: boolean): Uint32Array {
  const { length } = keys
  const [highs, lows] = [new Int32Array(length), new Int32Array(length)]
  let [order, spare] = [new Uint32Array(length), new Uint32Array(length)]
  const bits = new DataView(new ArrayBuffer(8))
  const direction = ascending ? 0 : -1
  for (let at = 0; at < length; at++) {
    const key = keys[at] as number
    // Adding zero drops the sign of -0. NaN comes last, whatever its bits.
    bits.setFloat64(0, key + 0)
    const isNumber = !Number.isNaN(key)
    const high = isNumber ? bits.getInt32(0) : 0x7fffffff
    highs[at] = high ^ ((high >> 31) | 0x80000000) ^ direction
    lows[at] = (isNumber ? bits.getInt32(4) : 0) ^ (high >> 31) ^ direction
    order[at] = at
  }
  for (const words of [lows, highs]) {
    for (let shift = 0; shift < 32; shift += DIGIT_BITS) {
      if (orderByDigit(words, shift, order, spare)) [order, spare] = [spare, order]
    }
  }
  return order
}

/** Returns false, and writes nothing, if all keys have the same digit. */
function orderByDigit(words: Int32Array, shift: number, from: Uint32Array, to: Uint32Array): boolean {
  const starts = new Uint32Array(DIGIT_MASK + 1)
  for (let at = 0; at < words.length; at++) (starts[((words[at] as number) >>> shift) & DIGIT_MASK] as number)++
  for (let [digit, start] = [0, 0]; digit <= DIGIT_MASK; digit++) {
    const count = starts[digit] as number
    if (count === words.length) return false
    starts[digit] = start
    start += count
  }
  for (let at = 0; at < from.length; at++) {
    const position = from[at] as number
    to[(starts[((words[position] as number) >>> shift) & DIGIT_MASK] as number)++] = position
  }
  return true
}
