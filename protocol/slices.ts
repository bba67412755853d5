/**
 * A task's slices, packed. A wide shuffle has millions, so each takes only a few bytes: it gives its output by number,
 * and the blob behind a number is named once for each stage and connection.
 * A slice is three unsigned LEB128 numbers: output, offset, and twice its length, plus 1 if it is carried.
 */
import { violation } from '../base/errors.js'
import { Leb128Reader, Leb128Writer, MAX_LEB128_BYTES } from '../base/leb128.js'
import { MAX_SLICES } from './limits.js'

/** A byte range of whole pieces in the output that a task left on its peer. */
export interface Slice {
  output: number
  offset: number
  bytes: number
  /** Its bytes ride in the message that gives a peer the task. */
  isCarried: boolean
}

export const MAX_PACKED_SLICE_BYTES = 3 * MAX_LEB128_BYTES

export function packSlices(slices: Slice[]): Uint8Array {
  const numbers = new Leb128Writer()
  for (const { output, offset, bytes, isCarried } of slices) {
    numbers.write(output)
    numbers.write(offset)
    numbers.write(2 * bytes + Number(isCarried))
  }
  return numbers.finish()
}

/** @throws a violation if the bytes are not packed slices. */
export function unpackSlices(packed: Uint8Array): Slice[] {
  const numbers = new Leb128Reader(packed)
  const slices: Slice[] = []
  while (!numbers.isDone) {
    const output = numbers.read()
    const offset = numbers.read()
    const length = numbers.read()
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
