/**
 * A difference makes new bytes from a base. It is the lengths of its first two parts as uint32s, and then three parts:
 * adjustments, inserted bytes, and steps. A step is three LEB128 numbers: how many bytes to insert; twice the number of
 * bytes to take from the base, plus 1 if they are adjusted; and, zigzag-coded, how far that has moved within the base.
 *
 * Adjustments are signed digits of one long little-endian number, which is added to the base's bytes. So a number that
 * has changed a little has zeros for its high digits, whatever its width and alignment.
 */
import { concatBytes } from '../base/bytes.js'
import { Leb128Reader, Leb128Writer } from '../base/leb128.js'

export interface DifferenceStep {
  insertedBytes: number
  takenBytes: number
  /** What to add to a position in the new bytes, for that of the taken bytes in the base. */
  shift: number
  isAdjusted: boolean
}

const HEADER_BYTES = 8

/** What must be added to `from` to give `to`, which is as long. */
export function adjustmentsOf(from: Uint8Array, to: Uint8Array): Uint8Array {
  const digits = new Uint8Array(to.length)
  for (let at = 0, carry = 0; at < to.length; at++) {
    const unadjusted = (from[at] as number) + carry
    const digit = (((to[at] as number) - unadjusted) << 24) >> 24
    digits[at] = digit
    carry = (unadjusted + digit) >> 8
  }
  return digits
}

function adjust(bytes: Uint8Array, digits: Uint8Array): void {
  for (let at = 0, carry = 0; at < bytes.length; at++) {
    const sum = (bytes[at] as number) + (((digits[at] as number) << 24) >> 24) + carry
    bytes[at] = sum
    carry = sum >> 8
  }
}

/** Takes the steps from a base to `target`, in order. */
export class DifferenceWriter {
  private readonly adjustments: Uint8Array[] = []
  private readonly inserted: Uint8Array[] = []
  private readonly steps = new Leb128Writer()
  private position = 0
  private shift = 0

  constructor(
    private readonly base: Uint8Array,
    private readonly target: Uint8Array,
  ) {}

  add({ insertedBytes, takenBytes, shift, isAdjusted }: DifferenceStep): void {
    const start = this.position + insertedBytes
    const end = start + takenBytes
    const move = shift - this.shift
    if (insertedBytes > 0) this.inserted.push(this.target.subarray(this.position, start))
    if (isAdjusted)
      this.adjustments.push(
        adjustmentsOf(this.base.subarray(start + shift, end + shift), this.target.subarray(start, end)),
      )
    this.steps.write(insertedBytes)
    this.steps.write(2 * takenBytes + Number(isAdjusted))
    this.steps.write(move < 0 ? -2 * move - 1 : 2 * move)
    this.position = end
    this.shift = shift
  }

  finish(): Uint8Array {
    const header = new DataView(new ArrayBuffer(HEADER_BYTES))
    for (const [at, parts] of [this.adjustments, this.inserted].entries())
      header.setUint32(
        4 * at,
        parts.reduce((total, { length }) => total + length, 0),
        true,
      )
    return concatBytes([new Uint8Array(header.buffer), ...this.adjustments, ...this.inserted, this.steps.finish()])
  }
}

/**
 * Fills `target`, and yields the bytes of each step. Only a hash can tell that it was the right base.
 * @throws if the difference does not fit.
 */
export function* applyDifference(base: Uint8Array, difference: Uint8Array, target: Uint8Array): Generator<number> {
  const header = new DataView(difference.buffer, difference.byteOffset, difference.length)
  let adjustmentsAt = HEADER_BYTES
  let insertedAt = adjustmentsAt + header.getUint32(0, true)
  const steps = new Leb128Reader(difference.subarray(insertedAt + header.getUint32(4, true)))
  for (let position = 0, shift = 0; !steps.isDone; ) {
    const [insertedBytes, taken, move] = [steps.read(), steps.read(), steps.read()]
    const takenBytes = Math.floor(taken / 2)
    shift += move % 2 ? -(move + 1) / 2 : move / 2
    target.set(difference.subarray(insertedAt, insertedAt + insertedBytes), position)
    insertedAt += insertedBytes
    position += insertedBytes
    target.set(base.subarray(position + shift, position + shift + takenBytes), position)
    if (taken % 2) {
      adjust(
        target.subarray(position, position + takenBytes),
        difference.subarray(adjustmentsAt, adjustmentsAt + takenBytes),
      )
      adjustmentsAt += takenBytes
    }
    position += takenBytes
    yield insertedBytes + takenBytes
  }
}
