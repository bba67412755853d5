import { EmberswarmError } from '../../base/errors.js'
import type { PerSlotDefinition } from '../../task/definitions.js'

/** What a handle from `perSlot` is inside a task. Its other members are static, so tasks see what the driver does. */
export class TaskPerSlot {
  readonly #definition: PerSlotDefinition
  #made: { value: unknown } | undefined

  constructor(definition: PerSlotDefinition) {
    this.#definition = definition
    Object.freeze(this)
  }

  static recipeOf(handle: TaskPerSlot): number {
    return handle.#definition.recipe
  }

  static bind(handle: TaskPerSlot, made: { value: unknown } | undefined): void {
    handle.#made = made
  }

  get value(): unknown {
    if (this.#made) return this.#made.value
    throw new EmberswarmError('wrong-place', `${this} has no value here. Read it in a task that names the handle.`)
  }

  toString(): string {
    return this.#definition.name
  }
}
