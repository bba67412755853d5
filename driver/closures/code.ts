import type { Debugger } from 'node:inspector'
import { getOrCreate } from '../../base/collections.js'
import { type AnyFunction, isNative } from '../../task/values/known-classes.js'
import { Refusal } from '../../task/values/refusal.js'
import { type Analysis, analyse } from './analysis.js'
import { internalsOf, scriptUrlOf } from './inspector.js'

/** One function in the program's text. Each time that text is evaluated gives another function object. */
export interface Code extends Analysis {
  id: number
  /** The function's text, as `toString` gives it. */
  original: string
  location: Debugger.Location | undefined
}

const codesByKey = new Map<string, Code>()
const codes: Code[] = []
const locations = new WeakMap<AnyFunction, { location: Debugger.Location | undefined }>()

export function codeFor(original: string, location: Debugger.Location | undefined): Code {
  const key = `${location?.scriptId}:${location?.lineNumber}:${location?.columnNumber}:${original.length}`
  return getOrCreate(codesByKey, key, () => {
    const code = { ...analyse(original), id: codes.length, original, location }
    codes.push(code)
    return code
  })
}

/** Every function text that has been captured. */
export function allCodes(): readonly Code[] {
  return codes
}

export function codeById(id: number): Code | undefined {
  return codes[id]
}

/** Saves `locationOf` a question to the inspector. */
export function noteLocation(fn: AnyFunction, location: Debugger.Location | undefined): void {
  locations.set(fn, { location })
}

/** A function's place never changes, so the inspector is asked once. */
export function locationOf(fn: AnyFunction): Debugger.Location | undefined {
  return getOrCreate(locations, fn, () => ({ location: internalsOf(fn).location })).location
}

export function textOf(fn: AnyFunction): string {
  return Function.prototype.toString.call(fn)
}

/** The module, such as `node:fs`, if the function is one of Node's own. */
export function nodeModuleOf(fn: AnyFunction): string | undefined {
  const location = locationOf(fn)
  const url = location ? scriptUrlOf(location.scriptId) : ''
  return url.startsWith('node:') ? url.replace('internal/', '').split('/')[0] : undefined
}

/** Whether a function was written in the program, and not in the engine, in Node or in a package. */
export function isProgramsOwn(fn: AnyFunction): boolean {
  const location = isNative(fn) ? undefined : locationOf(fn)
  return location !== undefined && !/^node:|^$|[/\\]node_modules[/\\]/.test(scriptUrlOf(location.scriptId))
}

export function refuseNodeApi(problem: string): Refusal {
  return new Refusal(
    `${problem}, which tasks do not have`,
    'Use it on the driver, and pass the task plain data or a broadcast.',
  )
}
