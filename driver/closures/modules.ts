import { createRequire } from 'node:module'
import { types } from 'node:util'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { nodeModuleOf, textOf } from './code.js'
import { targetOfProxy } from './inspector.js'
import { isUnderTestRunner } from './mocks.js'
import { nodeGlobal } from './realm.js'

export const loadedModules = createRequire(process.execPath).cache

/**
 * Whether only `members` of a value should travel. Compilers turn an import into a member of a module
 * object, and the rest of that module may well need Node.
 */
export function isPrunableModule(value: unknown, members: ReadonlySet<string>): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  if (types.isProxy(value)) return moduleBehind(value) !== undefined
  if (isEsModule(value)) return true
  // What a compiler wraps a CommonJS module in, to give it a default export.
  const wrapped: unknown = Object.getOwnPropertyDescriptor(value, 'default')?.value
  if (wrapped !== undefined && isLoadedModule(wrapped)) return true
  if (![Object.prototype, nodeGlobal.Object.prototype].includes(Object.getPrototypeOf(value))) return false
  const functions = [...members]
    .map((member): unknown => Object.getOwnPropertyDescriptor(value, member)?.value)
    .filter((member): member is AnyFunction => typeof member === 'function')
  if (functions.some(nodeModuleOf)) return true
  // A method may reach the object's other properties through `this`.
  if (functions.some((fn) => /\bthis\b/.test(textOf(fn)))) return false
  return isLoadedModule(value)
}

/** True of a real ES module, and of what a compiler has made of one. */
export function isEsModule(value: object): boolean {
  const tag: unknown = Object.getOwnPropertyDescriptor(value, Symbol.toStringTag)?.value
  return tag === 'Module' || Object.hasOwn(value, '__esModule')
}

/** The module that Node has loaded, if the value is one, or is the proxy that a test runner has put around one. */
export function moduleBehind(value: unknown): object | undefined {
  const module = isUnderTestRunner && types.isProxy(value) ? targetOfProxy(value as object) : value
  return types.isModuleNamespaceObject(module) || isLoadedModule(module) ? (module as object) : undefined
}

/** Whether a file's `import` declarations were compiled into calls of `require`, or it has none. */
export function ranAsCommonJs(file: string): boolean {
  const module = loadedModules[file]
  return module !== undefined && !types.isModuleNamespaceObject(module.exports)
}

function isLoadedModule(value: unknown): boolean {
  return Object.values(loadedModules).some((module) => module?.exports === value)
}
