import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { type AnyAccumulator, describeAccumulator } from '../../task/accumulators/accumulator.js'
import { BuiltInAccumulator, CollectionAccumulator } from '../../task/accumulators/built-in.js'
import { isVector } from '../../task/accumulators/vector.js'
import { classNameOf } from '../../task/values/known-classes.js'
import type { Intake } from './intake.js'

/** What one attempt adds to one accumulator. */
export interface Contribution {
  readonly real: AnyAccumulator
  readonly intake: Intake
  isTouched: boolean
}

const DRIVER_ONLY_METHODS = new Set<PropertyKey>(['isZero', 'copy', 'reset'])
const HARMLESS_MEMBERS = new Set<PropertyKey>(['name', 'toString'])

const contributions = new WeakMap<object, Contribution>()
const builtInVeils = new Map<object, object>()

/**
 * Makes `facade` what a task sees of an accumulator: the facade's methods work on `real`, and reading its state throws.
 * Inside a method `this` is still `real`, so a method may use `this.value`.
 */
export function disguise(facade: object, real: AnyAccumulator, intake: Intake): Contribution {
  const contribution: Contribution = { real, intake, isTouched: false }
  contributions.set(facade, contribution)
  const prototype: object = Object.getPrototypeOf(real)
  if (!(real instanceof BuiltInAccumulator) || classNameOf(prototype) === undefined) {
    Object.setPrototypeOf(facade, veilFor(real))
    return contribution
  }
  // One shape for every attempt, and a direct `add`, let the engine inline `add` into the task's loop.
  Object.setPrototypeOf(
    facade,
    getOrCreate(builtInVeils, prototype, () => veilFor(real)),
  )
  const value = (addend: never): void => {
    if (!intake.isOpen) return void invoke(contribution, real.add, [addend])
    contribution.isTouched = true
    real.add(addend)
  }
  Object.defineProperty(facade, 'add', { value })
  if (!isVector(real)) return contribution
  const addAt = (index: number, amount: number): void => {
    if (!intake.isOpen) return void invoke(contribution, real.addAt, [index, amount])
    contribution.isTouched = true
    real.addAt(index, amount)
  }
  Object.defineProperties(facade, { addAt: { value: addAt }, length: { value: real.length } })
  return contribution
}

function invoke(contribution: Contribution, method: unknown, args: unknown[]): unknown {
  const { real, intake } = contribution
  let returned: unknown
  const apply = (): void => {
    contribution.isTouched = true
    returned = Reflect.apply(method as () => unknown, real, args)
  }
  // While an add waits, its caller may change an object that it has passed. Only a collection would see that anyway.
  const isFixed = (arg: unknown): boolean => real instanceof CollectionAccumulator || Object(arg) !== arg
  const isAdd = method === real.add || (isVector(real) && method === real.addAt)
  if (intake.isOpen) apply()
  else intake.admit(real, apply, isAdd && args.every(isFixed))
  return returned
}

function veilFor(real: AnyAccumulator): object {
  const veil: object = Object.create(Object.getPrototypeOf(real))
  for (let owner: object = real; owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const key of Reflect.ownKeys(owner)) {
      if (key === 'constructor' || Object.hasOwn(veil, key)) continue
      Object.defineProperty(veil, key, memberFor(key, Object.getOwnPropertyDescriptor(owner, key)?.value))
    }
  }
  return veil
}

function memberFor(key: PropertyKey, method: unknown): PropertyDescriptor {
  function call(this: object, ...args: unknown[]): unknown {
    const contribution = contributions.get(this) as Contribution
    const returned = invoke(contribution, method, args)
    return returned === contribution.real ? this : returned
  }
  function read(this: object): unknown {
    const { real } = contributions.get(this) as Contribution
    if (HARMLESS_MEMBERS.has(key)) return Reflect.get(real, key)
    const message = `A task can only add to ${describeAccumulator(real)}. Use .${String(key)} on the driver, after the action.`
    throw new EmberswarmError('wrong-place', message)
  }
  return typeof method === 'function' && !DRIVER_ONLY_METHODS.has(key) ? { value: call } : { get: read, set: read }
}
