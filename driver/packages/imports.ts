import type { ImportDefinition } from '../../task/definitions.js'
import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { keyOf, type ModuleRequest } from '../../task/library.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import type { Code } from '../closures/code.js'
import { hasTravellingInstances } from '../closures/guards.js'
import { mockWithin } from '../closures/mocks.js'
import { packageExportOf } from './exports.js'
import { type CapturedName, isTyped, noteVariable } from './imported.js'
import { partExportOf } from './part-exports.js'
import { memberKey } from './requests.js'
import { noteRequiredPackages } from './required.js'

/** What one plan needs of packages and of the environment. `capturePlan` gathers it, and a `Cargo` ships it. */
export class Imports {
  /** By `keyOf`. */
  readonly requests = new Map<string, ModuleRequest>()
  /** The real folders of the packages that the requests name, or whose additions to the built-ins are used. */
  readonly packages = new Set<string>()
  readonly parts = new Set<string>()
  /** The names of what a test has replaced on the driver, and tasks have as it really is. */
  readonly mocks = new Set<string>()
  /** What the packages' exports have, by `memberKey`. */
  readonly members = new Set<string>()
  /** The functions that travel, of which some may do set-up. */
  readonly codes = new Set<Code>()
  private readonly values = new Map<object, ImportDefinition>()
  private readonly unread: CapturedName[] = []
  private hasNotedRequired = false

  /** Nothing unless `value` is an export of a package or of a part. */
  define(value: object): ImportDefinition | undefined {
    const fromPart = partExportOf(value)
    if (fromPart) {
      const { part, path, kind = 'require' } = fromPart
      this.parts.add(part)
      this.noteMock(mockWithin(part, value))
      return { request: { from: part, kind, specifier: part }, path }
    }
    if (typeof value === 'function') this.hasNotedRequired ||= noteRequiredPackages(value as AnyFunction)
    const found = packageExportOf(value)
    if (!found) return undefined
    this.requests.set(keyOf(found.request), found.request)
    this.packages.add(found.folder)
    this.noteMock(mockWithin(found.request.specifier, value))
    const definition = { request: found.request, path: found.path }
    this.values.set(value, definition)
    for (const key of Object.getOwnPropertyNames(value)) this.members.add(memberKey(found, key))
    return definition
  }

  /** A class may fill its prototype only as its constructor runs, which it does not for an instance that travels. */
  finish(): void {
    for (const [value, definition] of this.values) {
      if (hasTravellingInstances(value))
        definition.members = Object.getOwnPropertyNames((value as AnyFunction).prototype)
    }
  }

  noteVariable(variable: CapturedName): void {
    // A typed program has only its text to show what it has imported.
    if (isTyped(variable)) noteVariable(variable)
    else this.unread.push(variable)
  }

  noteMock(name: string | undefined): void {
    if (name) this.mocks.add(name)
  }

  /** Like `define`, for a function that a package has written. Reading the program's text is too slow for any other. */
  defineFromText(fn: AnyFunction): ImportDefinition | undefined {
    for (const variable of this.unread.splice(0)) noteVariable(variable)
    return this.define(fn)
  }

  /** Lets go of the plan's values. */
  close(): void {
    this.unread.length = 0
    this.values.clear()
  }

  noteGlobal(name: string): void {
    const part = ENVIRONMENT_GLOBALS.get(name)
    if (part) this.parts.add(part)
  }

  include(other: Imports): void {
    for (const [key, request] of other.requests) this.requests.set(key, request)
    for (const folder of other.packages) this.packages.add(folder)
    for (const code of other.codes) this.codes.add(code)
    for (const member of other.members) this.members.add(member)
    for (const part of other.parts) this.parts.add(part)
  }
}
