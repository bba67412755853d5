/** Shows the `perSlot` line for what cannot travel, but can be made where it is used. */
import { types } from 'node:util'
import type { Waypoint } from '../../task/values/encode-hooks.js'
import { type AnyFunction, isNative, ownerOf } from '../../task/values/known-classes.js'
import type { Refusal } from '../../task/values/refusal.js'
import { packageAt } from '../packages/exports.js'
import { locationOf } from './code.js'

/** Asking where a function was written takes a call to the inspector. */
const MAX_INSPECTED_MEMBERS = 32

export function perSlotLine(name: string): string {
  return `const ${name} = perSlot(() => …), and ${name}.value in the task.`
}

/** `isRecipe` if the path starts in a function given to `perSlot`. A package's innards are not the user's to change. */
export function wayOutThrough(path: Waypoint[], refusal: Refusal, isRecipe = false): string {
  const remedy = (at: number): string => {
    const name = variableOn(path.slice(0, at + 1))
    if (isRecipe) return `make ${name ?? 'it'} inside the function given to perSlot().`
    return `make it once in each slot: ${perSlotLine(name ?? 'made')}`
  }
  for (const [at, { object }] of path.entries()) {
    const maker = packageBehind(object)
    if (maker) return `This is part of something that the package ${maker} has made. Instead, ${remedy(at)}`
  }
  const canBeRemade = refusal.canBeRemade || isWebAssemblyFunction(path.at(-1)?.object)
  return canBeRemade ? `${refusal.wayOut} Or ${remedy(path.length - 1)}` : refusal.wayOut
}

/** The last captured variable on the path. */
function variableOn(path: Waypoint[]): string | undefined {
  const texts = path.map(({ step }) => (typeof step === 'object' ? step.text : ''))
  const names = texts.flatMap((text) => /^ → (?:[\w$]+\.)?([\p{ID_Continue}$]+)$/u.exec(text)?.[1] ?? [])
  return names.findLast((name) => name !== 'this' && name !== 'default')
}

/** The package in which the object, one of its classes or one of its own methods was written. */
function packageBehind(object: object): string | undefined {
  if (types.isProxy(object)) return undefined
  const functions: unknown[] = typeof object === 'function' ? [object] : classesOf(object)
  if (typeof object !== 'function' && !Array.isArray(object) && !ArrayBuffer.isView(object)) {
    for (const key of Reflect.ownKeys(object).slice(0, MAX_INSPECTED_MEMBERS))
      functions.push(Object.getOwnPropertyDescriptor(object, key)?.value)
  }
  return functions
    .map((fn) => typeof fn === 'function' && !types.isProxy(fn) && packageAt(locationOf(fn as AnyFunction)))
    .find((name) => typeof name === 'string')
}

function classesOf(object: object): unknown[] {
  const classes: unknown[] = []
  for (let link = Object.getPrototypeOf(object); link && !types.isProxy(link); link = Object.getPrototypeOf(link))
    classes.push(ownerOf(link))
  return classes
}

/** An instance's export is named by its index. */
function isWebAssemblyFunction(object: object | undefined): boolean {
  return (
    typeof object === 'function' &&
    !types.isProxy(object) &&
    isNative(object as AnyFunction) &&
    /^\d+$/.test(object.name)
  )
}
