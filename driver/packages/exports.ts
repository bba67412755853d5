/** Finds out which values are exports of npm packages, and how to import each again. */
import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { types } from 'node:util'
import { parse } from 'acorn'
import { PACKAGE_ROOT } from '../../task/globals.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { isObject } from '../closures/built-ins.js'
import { textOf } from '../closures/code.js'
import { type Internals, scriptOf, scriptUrlOf } from '../closures/inspector.js'
import { isEsModule, loadedModules } from '../closures/modules.js'

export interface PackageExport {
  packageName: string
  /** The folder whose node_modules holds the package. */
  project: string
  specifier: string
  /** Absent where the package was required. `*` is the whole namespace. */
  exportName: string | undefined
  /** Set where the value is a property of the export, and not the export itself. */
  member?: string
}

const IN_PACKAGE = /^(.*?)[\\/]node_modules[\\/](?:.*[\\/]node_modules[\\/])?((?:@[^\\/]+[\\/])?[^\\/]+)/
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
  const name = location && IN_PACKAGE.exec(scriptUrlOf(location.scriptId))?.[2]
  return name === PACKAGE_ROOT ? undefined : name
}

function note(value: unknown, packageExport: PackageExport): void {
  if (!isObject(value) || packageExport.packageName === PACKAGE_ROOT || types.isProxy(value)) return
  if (!packageExports.has(value)) packageExports.set(value, packageExport)
  // A compiled module's exports are getters. Any other getter may do work, or warn.
  const isModule = isEsModule(value)
  if (
    !isModule &&
    typeof value !== 'function' &&
    packageExport.exportName !== undefined &&
    packageExport.exportName !== 'default'
  )
    return
  for (const member of Array.isArray(value) || ArrayBuffer.isView(value) ? [] : Object.keys(value)) {
    const found: unknown = isModule ? Reflect.get(value, member) : Object.getOwnPropertyDescriptor(value, member)?.value
    if (!isObject(found) || packageExports.has(found)) continue
    packageExports.set(
      found,
      packageExport.exportName === '*' ? { ...packageExport, exportName: member } : { ...packageExport, member },
    )
  }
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
      const [, project, name] = IN_PACKAGE.exec(child.filename) ?? []
      if (project === undefined || name === undefined) continue
      const packageName = name.replace('\\', '/')
      // By its name, a package can give its build for browsers.
      const specifier = resolves(path, packageName) === child.filename ? packageName : child.filename
      note(child.exports, {
        packageName,
        project: projectOf(path, packageName) ?? project,
        specifier,
        exportName: undefined,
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
    const specifier = String(node.source.value)
    const packageName = /^(?:@[^/]+\/)?[^./#][^/:]*(?=\/|$)/.exec(specifier)?.[0]
    const project = packageName && projectOf(path, packageName)
    for (const binding of project ? node.specifiers : []) {
      const imported = binding.type === 'ImportSpecifier' ? binding.imported : undefined
      const named = imported && (imported.type === 'Identifier' ? imported.name : String(imported.value))
      const exportName = named ?? (binding.type === 'ImportDefaultSpecifier' ? 'default' : '*')
      note(variables[binding.local.name], { packageName, project, specifier, exportName } as PackageExport)
    }
  }
}

/**
 * The folder whose node_modules holds the package. Nothing for a package that is only symlinked there:
 * such a package is the user's own code, and travels as user code does, with its state.
 */
function projectOf(file: string, packageName: string): string | undefined {
  for (let folder = dirname(file); ; folder = dirname(folder)) {
    const path = join(folder, 'node_modules', packageName)
    if (existsSync(path)) return IN_PACKAGE.test(realpathSync(path)) ? folder : undefined
    if (folder === dirname(folder)) return undefined
  }
}
