import { inspect, types } from 'node:util'
import * as v from 'valibot'
import { EmberswarmError } from '../base/errors.js'
import { kindOf } from '../base/text.js'
import { checkOptions, type OptionSchemas } from './check-options.js'
import { handles } from './references.js'

/** A value that each slot makes for itself, once. Capture the handle in a task, and read `value` there. */
export interface PerSlot<T> {
  /**
   * In a task, what the slot has made. On the driver, a value of the driver's own.
   * @throws EmberswarmError on the driver, if the function that makes the value is asynchronous.
   */
  readonly value: T
  toString(): string
}

export interface PerSlotOptions<T> {
  /** Runs in each slot that has made the value, once the program has dropped the handle or the context has stopped. */
  dispose?: (value: T) => unknown
}

/** @internal */
export interface Recipe {
  readonly make: () => unknown
  readonly dispose: ((value: never) => unknown) | undefined
}

const OPTIONS: OptionSchemas<PerSlotOptions<unknown>> = { dispose: v.function() }
const recipes = new WeakMap<object, Recipe>()
let handlesMade = 0

/** @internal */
export function recipeOf(handle: object): Recipe | undefined {
  return recipes.get(handle)
}

class PerSlotHandle<T> implements PerSlot<T> {
  readonly #number = handlesMade++
  #state: 'unmade' | 'making' | 'asynchronous' | { value: T } = 'unmade'

  get value(): T {
    if (this.#state === 'unmade') this.#make()
    if (typeof this.#state === 'object') return this.#state.value
    if (this.#state === 'making') throw cycleError(this)
    throw new EmberswarmError(
      'wrong-place',
      `${this} has a value only inside a task, since the function given to perSlot() is asynchronous. On the driver, where reduce, fold and aggregate merge their partitions too, call that function yourself and await it.`,
    )
  }

  toString(): string {
    return `PerSlot(${this.#number})`
  }

  [inspect.custom](): string {
    return this.toString()
  }

  #make(): void {
    const { make } = recipes.get(this) as Recipe
    if (types.isAsyncFunction(make) && !types.isGeneratorFunction(make)) {
      this.#state = 'asynchronous'
      return
    }
    this.#state = 'making'
    try {
      const value = make() as T & Partial<PromiseLike<unknown>>
      this.#state = typeof value?.then === 'function' ? 'asynchronous' : { value }
      if (this.#state === 'asynchronous') Promise.resolve(value).catch(() => {})
    } catch (error) {
      this.#state = 'unmade'
      throw error
    }
  }
}

/** @internal */
export function cycleError(handle: object): EmberswarmError {
  return new EmberswarmError(
    'bad-argument',
    `${handle} needs itself: the function given to perSlot() names its own handle, directly or through other handles. Make values that need each other in one perSlot().`,
  )
}

/**
 * State for each slot, such as a model. `make` may be async. It runs at most once in a slot, before the first task
 * there that names the handle, and is captured by the first action that uses the handle.
 */
export function perSlot<T>(make: () => T, options: PerSlotOptions<Awaited<T>> = {}): PerSlot<Awaited<T>> {
  if (typeof make !== 'function') {
    throw new EmberswarmError(
      'bad-argument',
      `perSlot() takes a function that makes the value, as in perSlot(() => new Model()), not ${kindOf(make)}.`,
    )
  }
  checkOptions('perSlot()', options, OPTIONS)
  const handle = new PerSlotHandle<Awaited<T>>()
  recipes.set(handle, { make, dispose: options.dispose })
  handles.add(handle)
  return handle
}
