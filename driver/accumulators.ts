import { channel } from 'node:diagnostics_channel'
import { EmberswarmError } from '../base/errors.js'
import {
  Accumulator,
  type AnyAccumulator,
  describeAccumulator,
  registrations,
} from '../task/accumulators/accumulator.js'
import { type AccumulatorParam, ClassicAccumulator } from '../task/accumulators/classic.js'
import { REGISTRATION_CHANNEL, type RegistrationEvent } from './diagnostics.js'

const METHODS = ['isZero', 'copy', 'reset', 'add', 'merge'] as const

function misuse(message: string): EmberswarmError {
  return new EmberswarmError('bad-argument', message)
}

export function registerAccumulator(accumulator: AnyAccumulator, id: number, name: string | undefined): void {
  if (!(accumulator instanceof Accumulator))
    throw misuse('register() takes an instance of a class that extends Accumulator.')
  if (name !== undefined && typeof name !== 'string') throw misuse("An accumulator's name must be a string.")
  if (registrations.has(accumulator))
    throw misuse(`${describeAccumulator(accumulator)} is already registered. Register each once.`)
  const missing = METHODS.find((method) => typeof accumulator[method] !== 'function')
  if (missing)
    throw misuse(`${describeAccumulator(accumulator)} has no ${missing}() method. Every accumulator needs one.`)
  resetCopyOf(accumulator)
  registrations.set(accumulator, { id, name })
  channel(REGISTRATION_CHANNEL).publish({ accumulator, name } satisfies RegistrationEvent)
}

/** A zero is never kept for later, since the program may change a field that `reset` leaves alone. */
export function zeroCopyOf(accumulator: AnyAccumulator): AnyAccumulator {
  const zero = accumulator.copyAndReset?.()
  // A subclass may have inherited a copyAndReset() that makes an instance of its parent.
  if (zero?.constructor !== accumulator.constructor) return resetCopyOf(accumulator)
  if (zero !== accumulator && zero.isZero()) return zero
  throw misuse(`The copyAndReset() of ${describeAccumulator(accumulator)} must return a new instance that is zero.`)
}

function resetCopyOf(accumulator: AnyAccumulator): AnyAccumulator {
  const copy = accumulator.copy()
  if (copy === accumulator || !(copy instanceof accumulator.constructor)) {
    throw misuse(`The copy() of ${describeAccumulator(accumulator)} must return a new instance of its class.`)
  }
  const wasZero = accumulator.isZero()
  copy.reset()
  if (!copy.isZero()) throw misuse(`The isZero() of ${describeAccumulator(accumulator)} must be true after reset().`)
  if (accumulator.isZero() !== wasZero)
    throw misuse(`The copy() of ${describeAccumulator(accumulator)} must share no state with it.`)
  return copy
}

export function createClassic<T>(initial: T, param: AccumulatorParam<T> | undefined): ClassicAccumulator<T> {
  if (param === undefined) {
    if (typeof initial === 'number') return new ClassicAccumulator<T>(initial, 0 as T)
    if (typeof initial === 'bigint') return new ClassicAccumulator<T>(initial, 0n as T)
    throw misuse('accumulator(initial) sums numbers or bigints. For anything else, pass { zero, addInPlace } too.')
  }
  if (typeof param?.addInPlace !== 'function' || !('zero' in param)) {
    throw misuse('The second argument of accumulator() must be a name, or { zero, addInPlace }.')
  }
  const zero = typeof param.zero === 'function' ? (param.zero as (initial: T) => T)(initial) : param.zero
  // `zero` may be the very object that the user goes on changing.
  return new ClassicAccumulator(initial, new ClassicAccumulator(zero, zero).value, param)
}
