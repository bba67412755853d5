import { checkInteger } from '../../base/errors.js'
import { kindOf, plural } from '../../base/text.js'
import { checkSameClass, refuseAddend } from './accumulator.js'
import { BuiltInAccumulator } from './built-in.js'

/** 256 MiB, so that several vectors fit one task's input. */
const MAX_LENGTH = 2 ** 25
const NAN_BYTES = Uint8Array.of(0, 0, 0, 0, 0, 0, 0xf8, 0x7f)

/**
 * A floating-point sum of vectors, element by element. Peers merge the contributions among themselves, along a tree
 * that only the number of partitions decides.
 */
export class VectorAccumulator extends BuiltInAccumulator<ArrayLike<number>, Float64Array> {
  private readonly elements: number
  /** Absent until something is added, so that a zero is small. No element is ever -0, as each starts from +0. */
  private sums: Float64Array | undefined = undefined
  private snapshot: Float64Array | undefined = undefined

  constructor(length: number) {
    super()
    this.elements = checkInteger("A vector accumulator's length", length, 0, MAX_LENGTH)
  }

  get length(): number {
    return this.elements
  }

  isZero(): boolean {
    return this.sums === undefined
  }

  copy(): VectorAccumulator {
    const copy = this.copyAndReset()
    copy.sums = this.sums?.slice()
    return copy
  }

  override copyAndReset(): VectorAccumulator {
    return new VectorAccumulator(this.elements)
  }

  reset(): void {
    this.sums = this.snapshot = undefined
  }

  /** @throws TypeError, and adds nothing, unless `vector` is an array or a typed array of `length` numbers. */
  add(vector: ArrayLike<number>): void {
    const isTyped = ArrayBuffer.isView(vector)
    const isArray = Array.isArray(vector) || (isTyped && 'length' in vector)
    if (!isArray || vector.length !== this.elements) {
      const given = isArray ? plural(vector.length, 'element') : kindOf(vector)
      throw new TypeError(
        `Cannot add ${given} to ${this}: it takes arrays or typed arrays of ${this.elements} numbers.`,
      )
    }
    for (let index = 0, end = isTyped ? Math.min(1, this.elements) : this.elements; index < end; index++) {
      if (typeof vector[index] !== 'number')
        throw new TypeError(`Cannot add to ${this}: element ${index} is ${kindOf(vector[index])}, and not a number.`)
    }
    addInto(this.changeableSums(), vector)
  }

  /** Adds to one element. @throws RangeError for an index outside the vector. */
  addAt(index: number, amount: number): void {
    if (!(Number.isInteger(index) && index >= 0 && index < this.elements)) {
      const shown = typeof index === 'number' ? index : kindOf(index)
      throw new RangeError(
        `Cannot add at ${shown} to ${this}: it takes whole numbers below ${this.elements} as indices.`,
      )
    }
    if (typeof amount !== 'number') throw refuseAddend(this, amount, 'numbers only')
    const sums = this.changeableSums()
    sums[index] = (sums[index] as number) + amount
  }

  merge(other: VectorAccumulator): void {
    checkSameClass(this, other)
    if (other.elements !== this.elements)
      throw new TypeError(`Cannot merge ${other.elements} elements into ${this}, which has ${this.elements}.`)
    if (other.sums) this.add(other.sums)
  }

  /** A copy of the sums. It is the same array until the accumulator changes, so a loop may read `value[i]`. */
  get value(): Float64Array {
    if (this.snapshot) return this.snapshot
    this.snapshot = this.sums?.slice() ?? new Float64Array(this.elements)
    return withPlainNaNs(this.snapshot)
  }

  private changeableSums(): Float64Array {
    this.snapshot = undefined
    this.sums ??= new Float64Array(this.elements)
    return this.sums
  }
}

/** @internal A subclass may have state of its own, and is merged like any custom accumulator. */
export function isVector(accumulator: object): accumulator is VectorAccumulator {
  return accumulator.constructor === VectorAccumulator
}

/** @internal The sums, without the copy that `value` makes. Nothing while they are zero. */
export function sumsOf(accumulator: VectorAccumulator): Float64Array | undefined {
  return (accumulator as unknown as { sums: Float64Array | undefined }).sums
}

/** @internal An accumulator that takes `sums` for its own. */
export function vectorOf(sums: Float64Array): VectorAccumulator {
  return Object.assign(new VectorAccumulator(sums.length) as object, { sums }) as unknown as VectorAccumulator
}

/** @internal */
export function bytesOf(sums: Float64Array): Uint8Array {
  return new Uint8Array(sums.buffer, sums.byteOffset, sums.byteLength)
}

/** @internal Engines and processors give a NaN different bits. This gives each the same, and returns `sums`. */
export function withPlainNaNs(sums: Float64Array): Float64Array {
  const bytes = bytesOf(sums)
  for (let index = 0; index < sums.length; index++) {
    if (Number.isNaN(sums[index])) bytes.set(NAN_BYTES, NAN_BYTES.length * index)
  }
  return sums
}

/** @internal Returns `sums`. */
export function addInto(sums: Float64Array, vector: ArrayLike<number>): Float64Array {
  for (let index = 0; index < sums.length; index++) sums[index] = (sums[index] as number) + (vector[index] as number)
  return sums
}
