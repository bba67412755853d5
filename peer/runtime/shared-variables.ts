import { type AnyAccumulator, describeAccumulator } from '../../protocol/accumulators/accumulator.js'
import { EmberswarmError } from '../../protocol/errors.js'

const NOT_LOADED = Symbol('not loaded')

/** What a broadcast handle is inside a task. */
export class TaskBroadcast {
  #value: unknown = NOT_LOADED
  #load: (() => unknown) | undefined

  constructor(readonly id: number) {
    Object.freeze(this)
  }

  /** Static, so that tasks see only what a handle has on the driver. */
  static bind(handle: TaskBroadcast, load: (() => unknown) | undefined): void {
    handle.#load = load
    handle.#value = NOT_LOADED
  }

  get value(): unknown {
    if (this.#value === NOT_LOADED) this.#value = (this.#load ?? (() => this.#refuse('is not part of this task')))()
    return this.#value
  }

  unpersist(): never {
    this.#refuse('can be unpersisted only on the driver')
  }

  destroy(): never {
    this.#refuse('can be destroyed only on the driver')
  }

  stats(): never {
    this.#refuse('has statistics only on the driver')
  }

  toString(): string {
    return `Broadcast(${this.id})`
  }

  #refuse(problem: string): never {
    throw new EmberswarmError('wrong-place', `${this} ${problem}.`)
  }
}

const DRIVER_ONLY_METHODS = new Set<PropertyKey>(['isZero', 'copy', 'reset'])
const HARMLESS_MEMBERS = new Set<PropertyKey>(['name', 'toString'])

/**
 * Makes `facade` what a task sees of an accumulator: its methods work on `real`, and reading its state throws.
 * The methods themselves still see the real thing, so one may use `this.value`.
 */
export function disguise(facade: object, real: AnyAccumulator, touched: () => void): void {
  const refuse = (key: PropertyKey) => (): never => {
    const message = `A task can only add to ${describeAccumulator(real)}. Use .${String(key)} on the driver, after the action.`
    throw new EmberswarmError('wrong-place', message)
  }
  Object.setPrototypeOf(facade, Object.getPrototypeOf(real))
  for (let owner: object = real; owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const key of Reflect.ownKeys(owner)) {
      if (key === 'constructor' || Object.hasOwn(facade, key)) continue
      const method: unknown = Object.getOwnPropertyDescriptor(owner, key)?.value
      if (typeof method === 'function' && !DRIVER_ONLY_METHODS.has(key)) {
        const value = (...args: unknown[]): unknown => {
          touched()
          const returned: unknown = method.apply(real, args)
          return returned === real ? facade : returned
        }
        Object.defineProperty(facade, key, { value })
      } else if (HARMLESS_MEMBERS.has(key)) Object.defineProperty(facade, key, { get: () => Reflect.get(real, key) })
      else Object.defineProperty(facade, key, { get: refuse(key), set: refuse(key) })
    }
  }
}
