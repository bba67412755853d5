import { checkSameClass, refuseAddend } from './accumulator.js'
import { BuiltInAccumulator } from './built-in.js'

/** Defines an accumulator by two members instead of a class. */
export interface AccumulatorParam<T> {
  /** The value that changes nothing when added, or a function that makes such a value from the initial value. */
  zero: T | ((initial: T) => T)
  /** Adds `addend` to `total` and returns the result. May change `total`. */
  addInPlace(total: T, addend: T): T
}

/** Deep copy and comparison. The value codec provides both at load, since importing the codec here would be a cycle. */
export interface ValueTools {
  copy<T>(value: T): T
  equal(left: unknown, right: unknown): boolean
}

let tools: ValueTools

export function provideValueTools(provided: ValueTools): void {
  tools = provided
}

/** What `accumulator(initial)` and `accumulator(initial, { zero, addInPlace })` return. */
export class ClassicAccumulator<T> extends BuiltInAccumulator<T, T> {
  private total: T

  /** Without `param`, the accumulator sums numbers or bigints. Only copies of `zero` are ever handed out. */
  constructor(
    initial: T,
    private readonly zero: T,
    private readonly param?: Pick<AccumulatorParam<T>, 'addInPlace'>,
  ) {
    super()
    this.total = tools.copy(initial)
  }

  isZero(): boolean {
    return tools.equal(this.total, this.zero)
  }

  copy(): ClassicAccumulator<T> {
    return new ClassicAccumulator(this.total, this.zero, this.param)
  }

  override copyAndReset(): ClassicAccumulator<T> {
    return new ClassicAccumulator(this.zero, this.zero, this.param)
  }

  reset(): void {
    this.total = tools.copy(this.zero)
  }

  add(addend: T): void {
    if (this.param) {
      const total = this.param.addInPlace(this.total, addend)
      if (total === undefined && this.zero !== undefined) {
        throw new TypeError(`The addInPlace of ${this} returned nothing. Make it return the total.`)
      }
      this.total = total
    } else if (typeof addend === typeof this.zero) this.total = ((this.total as number) + (addend as number)) as T
    else throw refuseAddend(this, addend, `${typeof this.zero}s only`)
  }

  merge(other: ClassicAccumulator<T>): void {
    checkSameClass(this, other)
    this.add(other.total)
  }

  get value(): T {
    return this.total
  }
}
