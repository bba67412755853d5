/** Finds out which values are exports of npm packages, and how to import each again. */
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { types } from 'node:util'
import { parse } from 'acorn'
import { PACKAGE_ROOT } from '../../task/globals.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isObject } from '../closures/built-ins.js'
import { textOf } from '../closures/code.js'
import { type Internals, scriptOf, scriptUrlOf } from '../closures/inspector.js'
import { isEsModule, loadedModules } from '../closures/modules.js'
import { fileAt } from '../set-up/call-site.js'
import { originOfName } from '../set-up/origins.js'
import { ProgramModule } from '../set-up/program-module.js'
import { packageFolderOf, packageNameAt, virtualPathOf } from './folders.js'
import { type PackageExport, packageRequested } from './requests.js'
import { importedPathOf } from './syntax.js'

/** A variable of the function at `location`. */
export interface CapturedName {
  location: Internals['location']
  name: string
  value: unknown
}

const BARE_IMPORT = /\bfrom\s*['"](?![./]|node:|emberswarm)/

const packageExports = new WeakMap<object, PackageExport>()
const notedScripts = new Set<string>()
const notedTexts = new Set<string>()
const notedModules = new WeakSet<object>()

export function packageExportOf(value: object): PackageExport | undefined {
  return packageExports.get(value)
}

/** The package that a function was written in, if any. */
export function packageAt(location: Internals['location']): string | undefined {
  const folder = location && packageFolderOf(scriptUrlOf(location.scriptId))
  const name = folder && packageNameAt(folder)
  return name === PACKAGE_ROOT ? undefined : name
}

export function notePackageExport(value: unknown, packageExport: PackageExport): void {
  if (!isObject(value) || types.isProxy(value)) return
  const { path } = packageExport
  if (!packageExports.has(value)) packageExports.set(value, packageExport)
  // A compiled module's exports are getters. Any other getter may do work, or warn.
  const isModule = isEsModule(value)
  if (!isModule && typeof value !== 'function' && path.length > 0 && path[0] !== 'default') return
  for (const member of Array.isArray(value) || ArrayBuffer.isView(value) ? [] : Object.keys(value)) {
    const found: unknown = isModule ? Reflect.get(value, member) : Object.getOwnPropertyDescriptor(value, member)?.value
    if (isObject(found) && !packageExports.has(found))
      packageExports.set(found, { ...packageExport, path: [...path, member] })
  }
}

/** Notes a member that the program reads, behind a getter too. A compiler's wrapper has the package as its default. */
export function noteMember(owner: Record<string, unknown>, member: string): void {
  const wrapped: unknown = Object.getOwnPropertyDescriptor(owner, 'default')?.value
  const whole = packageExports.has(owner) || !isObject(wrapped) ? owner : wrapped
  const packageExport = packageExports.get(whole)
  const value = packageExport && owner[member]
  if (packageExport && value === Reflect.get(whole, member))
    notePackageExport(value, { ...packageExport, path: [...packageExport.path, member] })
}

/** Notes the packages that the program's own CommonJS modules have required. Looks again for each new function text. */
export function noteRequiredPackages(fn: AnyFunction): void {
  const text = textOf(fn)
  if (notedTexts.has(text)) return
  notedTexts.add(text)
  for (const path in loadedModules) {
    for (const child of path.includes('node_modules') ? [] : (loadedModules[path]?.children ?? [])) {
      if (!child.loaded || notedModules.has(child)) continue
      notedModules.add(child)
      const folder = packageFolderOf(child.filename)
      const name = folder && packageNameAt(folder)
      if (!folder || !name || name === PACKAGE_ROOT) continue
      // By its name, a package can give its build for browsers.
      const byName = resolves(path, name) === child.filename ? packageRequested(path, 'require', name) : undefined
      const specifier = virtualPathOf(child.filename)
      notePackageExport(child.exports, {
        ...(byName ?? { folder, request: { from: specifier, kind: 'require', specifier } }),
        path: [],
      })
    }
  }
}

function resolves(from: string, specifier: string): string | undefined {
  try {
    return createRequire(from).resolve(specifier)
  } catch {
    return undefined
  }
}

/** Notes the packages that a function's ES module imports. */
export function noteImportedPackages({ location, scopes }: Internals): void {
  const variables = scopes.find(({ description }) => description.startsWith('Module'))?.object
  if (!location || !variables || notedScripts.has(location.scriptId)) return
  notedScripts.add(location.scriptId)
  const url = scriptUrlOf(location.scriptId)
  const path = url.startsWith('file:') ? fileURLToPath(url) : url
  // Asking the inspector for the source is slow, and most jobs import no package.
  if (!existsSync(path) || !BARE_IMPORT.test(readFileSync(path, 'utf8'))) return
  for (const node of parse(scriptOf(location.scriptId).source, { ecmaVersion: 'latest', sourceType: 'module' }).body) {
    if (node.type !== 'ImportDeclaration') continue
    const requested = packageRequested(path, 'import', String(node.source.value))
    for (const binding of node.specifiers) {
      if (requested) notePackageExport(variables[binding.local.name], { ...requested, path: importedPathOf(binding) })
    }
  }
}

/** Notes a captured variable that the program's text leads to a package in a longer way, as through its own modules. */
export function noteVariable({ location, name, value }: CapturedName): void {
  const module = location && ProgramModule.at(fileAt(scriptUrlOf(location.scriptId)) ?? '')
  const origin = module && originOfName(module, name)
  if (origin) notePackageExport(value, origin)
}
