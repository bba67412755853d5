import { ENVIRONMENT_GLOBALS } from '../../../task/environment.js'
import { TASK_GLOBALS } from '../../../task/globals.js'

/** Packages probe for globals such as `Temporal`, and must take the same turn on every peer. */
export function removeOtherGlobals(): void {
  for (let owner: object = globalThis; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      const isOurs = owner === globalThis && ENVIRONMENT_GLOBALS.has(name)
      if (!isOurs && !TASK_GLOBALS.has(name) && name !== 'eval') Reflect.deleteProperty(owner, name)
    }
  }
}
