/**
 * A variable that tasks add to and the driver reads. For a custom accumulator, `register` an instance of a subclass.
 *
 * Each attempt adds to a zeroed copy. When an action succeeds, the driver merges one copy for each
 * partition, in partition order, so `merge` must be associative but need not be commutative.
 */
export abstract class Accumulator<In, Out> {
  /** Whether the accumulator holds what `reset` leaves. */
  abstract isZero(): boolean
  /** A copy that shares no changeable state with the original. */
  abstract copy(): Accumulator<In, Out>
  abstract reset(): void
  /** Optional: what `copy` and then `reset` give. It spares each action a copy of a value that has grown large. */
  copyAndReset?(): Accumulator<In, Out>
  abstract add(value: In): void
  /** Adds what another accumulator of the same class holds. */
  abstract merge(other: Accumulator<In, Out>): void
  /** @throws inside a task, which sees only its own share. */
  abstract get value(): Out
}

export type AnyAccumulator = Accumulator<never, unknown>

export interface Registration {
  id: number
  name: string | undefined
}

/** Registrations are kept beside the instances, so that a subclass needs nothing and may name its fields freely. */
export const registrations = new WeakMap<AnyAccumulator, Registration>()

/** How messages refer to an accumulator: `LongAccumulator "errors"`. */
export function describeAccumulator(accumulator: AnyAccumulator): string {
  const registration = registrations.get(accumulator)
  const className = accumulator.constructor.name
  if (!registration) return className
  return `${className} ${registration.name === undefined ? `#${registration.id}` : JSON.stringify(registration.name)}`
}

export function checkSameClass(accumulator: AnyAccumulator, other: unknown): void {
  if (other instanceof accumulator.constructor) return
  const otherName = other instanceof Accumulator ? describeAccumulator(other) : String(other)
  throw new TypeError(`Cannot merge ${otherName} into ${describeAccumulator(accumulator)}: they must be of one class.`)
}

export function refuseAddend(accumulator: AnyAccumulator, value: unknown, takes: string): TypeError {
  const shown =
    typeof value === 'string' ? JSON.stringify(value) : `${String(value)}${typeof value === 'bigint' ? 'n' : ''}`
  return new TypeError(`Cannot add ${shown} to ${describeAccumulator(accumulator)}: it takes ${takes}.`)
}
