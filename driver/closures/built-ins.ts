import { PACKAGE_EXPORTS, PACKAGE_ROOT, resolveBuiltIn, TASK_GLOBALS } from '../../task/globals.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isProgramsOwn } from './code.js'

/** Globals whose properties are not recorded, because Node's versions have more of them than a task's. */
const WITHOUT_MEMBERS = /^(globalThis|performance|set|clear|queue|Text)/
const paths = new Map<unknown, string[]>()

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null)
}

function record(value: unknown, path: string[]): void {
  if (isObject(value) && !paths.has(value)) paths.set(value, path)
}

function recordMembers(owner: unknown, path: string[]): void {
  if (!isObject(owner)) return
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
    // The codec handles prototypes itself, so only their methods are recorded.
    if (key === 'prototype') recordMembers(value, [...path, key])
    else if (typeof value === 'function') record(value, [...path, key])
  }
}

/** How a slot finds its own version of a built-in such as `Math.sqrt`, if `value` is one. */
export function builtInPathOf(value: object): string[] | undefined {
  if (paths.size === 0) {
    const roots = [
      ...[...TASK_GLOBALS].map((name) => [name]),
      ...Object.keys(PACKAGE_EXPORTS).map((name) => [PACKAGE_ROOT, name]),
    ]
    for (const path of roots) record(resolveBuiltIn(path), path)
    for (const path of roots) {
      if (!WITHOUT_MEMBERS.test(path[0] as string)) recordMembers(resolveBuiltIn(path), path)
    }
  }
  const path = paths.get(value)
  // The program may have put its own function in a built-in's place, as a declaration in the REPL does.
  const isReplacement =
    path && path[0] !== PACKAGE_ROOT && typeof value === 'function' && isProgramsOwn(value as AnyFunction)
  return isReplacement ? undefined : path
}
