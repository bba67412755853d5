/** Finds packages' exports by following the program's text from a variable to an import. */
import { existsSync, readFileSync } from 'node:fs'
import { types } from 'node:util'
import { parse } from 'acorn'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isObject } from '../closures/built-ins.js'
import { locationOf } from '../closures/code.js'
import { type Internals, scriptOf, scriptUrlOf } from '../closures/inspector.js'
import { isMockFunction, isUnderTestRunner, membersOf } from '../closures/mocks.js'
import { moduleBehind } from '../closures/modules.js'
import { typedFileAt } from '../closures/typed.js'
import { fileAt } from '../set-up/call-site.js'
import { originOfName } from '../set-up/origins.js'
import { ProgramModule } from '../set-up/program-module.js'
import { notePackageExport, packageExportOf } from './exports.js'
import { type PackageExport, packageRequested } from './requests.js'
import { importedPathOf } from './syntax.js'

/** A variable of the function at `location`. */
export interface CapturedName {
  location: Internals['location']
  name: string
  value: unknown
}

const BARE_IMPORT = /\bfrom\s*['"](?![./]|node:|emberswarm)/

/** As deep as a function of a namespace's default export. */
const MOCK_SEARCH_DEPTH = 2

const notedScripts = new Set<string>()

/** Notes the packages that a function's ES module imports. */
export function noteImportedPackages({ location, scopes }: Internals): void {
  const variables = scopes.find(({ description }) => description.startsWith('Module'))?.object
  if (!location || !variables || notedScripts.has(location.scriptId)) return
  notedScripts.add(location.scriptId)
  const path = fileAt(scriptUrlOf(location.scriptId)) ?? ''
  // Asking the inspector for the source is slow, and most jobs import no package.
  if (!existsSync(path) || !BARE_IMPORT.test(readFileSync(path, 'utf8'))) return
  for (const node of parse(scriptOf(location.scriptId).source, { ecmaVersion: 'latest', sourceType: 'module' }).body) {
    if (node.type !== 'ImportDeclaration') continue
    const requested = packageRequested(path, 'import', String(node.source.value))
    for (const binding of node.specifiers) {
      if (requested) noteIfGenuine(variables[binding.local.name], { ...requested, path: importedPathOf(binding) })
    }
  }
}

/** Notes a captured variable that the program's text leads to a package in a longer way, as through its own modules. */
export function noteVariable({ location, name, value }: CapturedName): void {
  const module = moduleAt(location)
  const origin = module && originOfName(module, name)
  if (origin) noteIfGenuine(value, origin)
}

export function isTyped({ location }: CapturedName): boolean {
  return location !== undefined && typedFileAt(scriptUrlOf(location.scriptId)) !== undefined
}

/** The program's module in which the function at `location` was written. */
export function moduleAt(location: Internals['location']): ProgramModule | undefined {
  return location && ProgramModule.at(fileAt(scriptUrlOf(location.scriptId)) ?? '')
}

/** Notes a value that only the program's text leads to a package, unless a test has put its own in that place. */
export function noteIfGenuine(value: unknown, packageExport: PackageExport): void {
  if (!isObject(value) || (isUnderTestRunner && !packageExportOf(value) && isMock(value))) return
  notePackageExport(value, packageExport)
}

function isMock(value: unknown, depth = 0): boolean {
  if (types.isProxy(value)) return depth === 0 && !moduleBehind(value)
  if (typeof value !== 'function')
    return depth < MOCK_SEARCH_DEPTH && membersOf(value).some(([, member]) => isMock(member, depth + 1))
  return isMockFunction(value) || moduleAt(locationOf(value as AnyFunction)) !== undefined
}
