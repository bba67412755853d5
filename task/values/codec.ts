import { sameBytes } from '../../base/bytes.js'
import { provideValueTools } from '../accumulators/classic.js'
import { decodeValue } from './decode.js'
import { encodeValue } from './encode.js'
import { Kind, type Row } from './format.js'

export { type DecodeOptions, decodeValue, type RowReader } from './decode.js'
export { DecodedItems } from './decoded-items.js'
export { encodeRows, encodeValue } from './encode.js'
export type { EncodeHooks, RowWriter } from './encode-hooks.js'

/** Encodes for this process only: functions stay behind in `functions`. */
function encodeLocally(value: unknown, functions: object[]): Uint8Array {
  const row = (object: object): Row | undefined =>
    typeof object === 'function' ? [Kind.Reference, functions.push(object) - 1] : undefined
  return encodeValue(value, "an accumulator's value", { row })
}

provideValueTools({
  copy<T>(value: T): T {
    if (typeof value !== 'object') return value
    const functions: object[] = []
    return decodeValue(encodeLocally(value, functions), { create: (row) => functions[row[1] as number] }) as T
  },
  equal: (left, right) => sameBytes(encodeLocally(left, []), encodeLocally(right, [])),
})
