import { EmberswarmError } from '../../base/errors.js'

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
