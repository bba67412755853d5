/**
 * A task's slices, packed. A wide shuffle has millions, so each takes only a few bytes: it gives its output by number,
 * and the blob behind a number is named once for each stage and connection.
 * A slice is three unsigned LEB128 numbers: output, offset, and twice its length, plus 1 if it is carried.
 */
import { violation } from '../base/errors.js'
import { MAX_SLICES } from './limits.js'

/** A byte range of whole pieces in the output that a task left on its peer. */
export interface Slice {
  output: number
  offset: number
  bytes: number
  /** Its bytes ride in the message that gives a peer the task. */
  isCarried: boolean
}

const MAX_NUMBER_BYTES = 5
export const MAX_PACKED_SLICE_BYTES = 3 * MAX_NUMBER_BYTES

export function packSlices(slices: Slice[]): Uint8Array {
  const packed = new Uint8Array(slices.length * MAX_PACKED_SLICE_BYTES)
  let end = 0
  const write = (number: number): void => {
    let rest = number
    for (; rest >= 128; rest >>>= 7) packed[end++] = rest | 128
    packed[end++] = rest
  }
  for (const { output, offset, bytes, isCarried } of slices) {
    write(output)
    write(offset)
    write(2 * bytes + Number(isCarried))
  }
  return packed.slice(0, end)
}

/** @throws a violation if the bytes are not packed slices. */
export function unpackSlices(packed: Uint8Array): Slice[] {
  let at = 0
  const read = (): number => {
    for (let number = 0, factor = 1; at < packed.length && factor < 128 ** MAX_NUMBER_BYTES; factor *= 128) {
      const byte = packed[at++] as number
      number += (byte & 127) * factor
      if (byte < 128) return number
    }
    throw violation('It sent slices that are cut short.')
  }
  const slices: Slice[] = []
  while (at < packed.length) {
    const output = read()
    const offset = read()
    const length = read()
    if (length < 2) throw violation('It sent an empty slice.')
    slices.push({ output, offset, bytes: Math.floor(length / 2), isCarried: length % 2 === 1 })
  }
  if (slices.length > MAX_SLICES) throw violation(`It sent over ${MAX_SLICES} slices for one task.`)
  return slices
}

/** The named output that a slice lies in. @throws a violation if there is none. */
export function outputOf<Named extends { bytes: number }>(slice: Slice, named: ReadonlyMap<number, Named>): Named {
  const output = named.get(slice.output)
  if (output && slice.offset + slice.bytes <= output.bytes) return output
  throw violation('It sent a slice that lies in no output that it has named.')
}
