/** Finds what packages and the program have added to the built-ins, which a task uses without naming any import. */
import { fileURLToPath } from 'node:url'
import { TASK_GLOBALS } from '../../task/globals.js'
import { type AnyFunction, isNative } from '../../task/values/known-classes.js'
import { isObject } from '../closures/built-ins.js'
import { type Code, isProgramsOwn, locationOf } from '../closures/code.js'
import { scriptUrlOf } from '../closures/inspector.js'
import { isMockFunction } from '../closures/mocks.js'
import { packageFolderOf } from '../packages/folders.js'

/** Node has written some of these in JavaScript, and asking where each function is from would slow a driver's start. */
const NODES_OWN = /^(globalThis|console|performance|set|clear|queue|Text|atob|btoa|Error$|WebAssembly)/
const MAX_SEARCHED_MEMBERS = 20

/** What a text that calls these methods shows, since the language calls them by itself. */
const CALLED_BY = new Map([
  ['toJSON', 'JSON'],
  ['toString', ''],
  ['valueOf', ''],
])

/** A method that was added to a built-in, or put in the place of one of its own. */
interface Patch {
  /** Such as `Date.prototype.toJSON`. */
  name: string
  key: string
  fn: AnyFunction
  /** That of the package in which the method was written, unless the program has written it. */
  folder: string | undefined
}

let patches: Patch[] | undefined

/** The folder of the package in which a function, or an object's first function, was written. */
export function patcherOf(value: unknown): string | undefined {
  if (!isObject(value)) return undefined
  const members = Object.values(Object.getOwnPropertyDescriptors(value)).slice(0, MAX_SEARCHED_MEMBERS)
  const fn = [value, ...members.map((member): unknown => member.value)].find((each) => typeof each === 'function')
  const location = fn && !isNative(fn as AnyFunction) ? locationOf(fn as AnyFunction) : undefined
  const url = location ? scriptUrlOf(location.scriptId) : ''
  return packageFolderOf(url.startsWith('file:') ? fileURLToPath(url) : url)
}

function findPatches(): Patch[] {
  const found: Patch[] = []
  for (const global of TASK_GLOBALS) {
    const builtIn: unknown = NODES_OWN.test(global) ? undefined : Reflect.get(globalThis, global)
    const owners = isObject(builtIn)
      ? { [global]: builtIn, [`${global}.prototype`]: Reflect.get(builtIn, 'prototype') }
      : {}
    for (const [path, owner] of Object.entries(owners)) {
      for (const [key, { value: fn }] of Object.entries(Object.getOwnPropertyDescriptors(owner ?? {}))) {
        if (typeof fn !== 'function' || isNative(fn) || isMockFunction(fn)) continue
        const folder = patcherOf(fn)
        if (folder || isProgramsOwn(fn)) found.push({ name: `${path}.${key}`, key, fn, folder })
      }
    }
  }
  return found
}

/** Imports have all run by the first action, and looking again for each action would slow it. */
function allPatches(): Patch[] {
  patches ??= findPatches()
  return patches
}

/** The packages whose additions a text may call. */
export function patchersNamedIn({ text }: Code): string[] {
  return allPatches().flatMap(({ key, folder }) => (folder && text.includes(`.${key}`) ? folder : []))
}

/** The package that has added a member such as `Reflect.defineMetadata`. */
export function patcherOfMember(name: string): string | undefined {
  return allPatches().find((patch) => patch.name === name)?.folder
}

/** The program's own patches that `codes` may call, and that none of the `travelling` functions makes for itself. */
export function ownPatchesUsedBy(codes: Code[], travelling: readonly Code[]): Patch[] {
  return allPatches().filter(({ name, key, folder }) => {
    if (folder) return false
    const mention = CALLED_BY.get(key) ?? `.${key}`
    const isMade = ({ text }: Code): boolean => text.replace(/\s/g, '').includes(`${name}=`)
    return codes.some(({ text }) => text.includes(mention)) && !travelling.some(isMade)
  })
}
