import { taskContext } from './context.js'
import { VIEW_CLASSES } from './values/format.js'
import { PACKAGE_CLASSES } from './values/known-classes.js'

const LANGUAGE_GLOBALS = `
  globalThis undefined NaN Infinity Object Function Array Number Boolean String Symbol BigInt Date RegExp
  Promise Map Set WeakMap WeakSet WeakRef FinalizationRegistry Proxy Reflect JSON Math Intl Atomics Iterator
  ArrayBuffer SharedArrayBuffer Error AggregateError EvalError RangeError ReferenceError SyntaxError
  TypeError URIError parseFloat parseInt isFinite isNaN decodeURI decodeURIComponent encodeURI
  encodeURIComponent escape unescape WebAssembly`

const PROVIDED_GLOBALS = `
  console setTimeout clearTimeout setInterval clearInterval setImmediate clearImmediate queueMicrotask performance
  TextEncoder TextDecoder atob btoa`

/** The global names that a task has on every peer. */
export const TASK_GLOBALS: ReadonlySet<string> = new Set([
  ...`${LANGUAGE_GLOBALS} ${PROVIDED_GLOBALS}`.trim().split(/\s+/),
  ...Object.keys(VIEW_CLASSES),
])

/** What tasks can import from this package. The path to such an export starts with `PACKAGE_ROOT`. */
export const PACKAGE_EXPORTS = { ...PACKAGE_CLASSES, taskContext }
export const PACKAGE_ROOT = 'emberswarm'

/** Finds a built-in by its path, such as `['Math', 'sqrt']`. */
export function resolveBuiltIn(path: string[]): unknown {
  const [root, ...keys] = path
  const start: unknown = root === PACKAGE_ROOT ? PACKAGE_EXPORTS : Reflect.get(globalThis, root as string)
  return keys.reduce((owner, key) => (owner as Record<string, unknown> | undefined)?.[key], start)
}
