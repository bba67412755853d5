/** A test runner such as jest loads the program, and this package with it, into a `vm` context with globals of its own. */
import { runInThisContext } from 'node:vm'

/** The global object of Node's own modules, and of what the inspector evaluates. */
export const nodeGlobal = runInThisContext('globalThis') as typeof globalThis

export const isInOwnRealm = nodeGlobal !== globalThis

/** Defines a global for the program and for the inspector during `use`. */
export function withGlobal<T>(key: string | symbol, value: unknown, use: () => T): T {
  for (const holder of [globalThis, nodeGlobal]) Object.defineProperty(holder, key, { value, configurable: true })
  try {
    return use()
  } finally {
    for (const holder of [globalThis, nodeGlobal]) Reflect.deleteProperty(holder, key)
  }
}
