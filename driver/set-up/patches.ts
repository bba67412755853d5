/** Finds the packages that have added to the built-ins, which a task uses without naming any import. */
import { fileURLToPath } from 'node:url'
import { TASK_GLOBALS } from '../../task/globals.js'
import { type AnyFunction, isNative } from '../../task/values/known-classes.js'
import { isObject } from '../closures/built-ins.js'
import { type Code, locationOf } from '../closures/code.js'
import { scriptUrlOf } from '../closures/inspector.js'
import { packageFolderOf } from '../packages/folders.js'

/** Node has written some of these in JavaScript, and asking where each function is from would slow a driver's start. */
const NODES_OWN = /^(globalThis|console|performance|set|clear|queue|Text|atob|btoa|Error$|WebAssembly)/
const MAX_SEARCHED_MEMBERS = 20

/** The package's folder for the name of each added or replaced method. */
let patches: Map<string, string> | undefined

/** The folder of the package in which a function, or an object's first function, was written. */
export function patcherOf(value: unknown): string | undefined {
  if (!isObject(value)) return undefined
  const members = Object.values(Object.getOwnPropertyDescriptors(value)).slice(0, MAX_SEARCHED_MEMBERS)
  const fn = [value, ...members.map((member): unknown => member.value)].find((each) => typeof each === 'function')
  const location = fn && !isNative(fn as AnyFunction) ? locationOf(fn as AnyFunction) : undefined
  const url = location ? scriptUrlOf(location.scriptId) : ''
  return packageFolderOf(url.startsWith('file:') ? fileURLToPath(url) : url)
}

function findPatches(): Map<string, string> {
  const found = new Map<string, string>()
  for (const name of TASK_GLOBALS) {
    const builtIn: unknown = NODES_OWN.test(name) ? undefined : Reflect.get(globalThis, name)
    for (const owner of isObject(builtIn) ? [builtIn, Reflect.get(builtIn, 'prototype')].filter(isObject) : []) {
      for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
        const folder = typeof value === 'function' && !isNative(value) ? patcherOf(value) : undefined
        if (folder) found.set(key, folder)
      }
    }
  }
  return found
}

/** The packages whose additions a function's text may call. Imports have all run by the first action. */
export function patchersNamedIn({ text }: Code): string[] {
  patches ??= findPatches()
  return [...patches].flatMap(([name, folder]) => (text.includes(`.${name}`) ? folder : []))
}
