/** Finds packages' exports among the loaded CommonJS modules. */
import { createRequire, Module } from 'node:module'
import { getOrCreate } from '../../base/collections.js'
import { PACKAGE_ROOT } from '../../task/globals.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { textOf } from '../closures/code.js'
import { isUnderTestRunner } from '../closures/mocks.js'
import { loadedModules } from '../closures/modules.js'
import { isInOwnRealm } from '../closures/realm.js'
import { TYPED_FILE } from '../closures/typed.js'
import { ProgramModule } from '../set-up/program-module.js'
import { notePackageExport } from './exports.js'
import { packageFolderOf, packageNameAt, virtualPathOf } from './folders.js'
import { packageRequested } from './requests.js'

const notedTexts = new Set<string>()
const requiredFiles = new Map<string, string[]>()
const notedModules = new WeakSet<object>()

/** Notes the packages that the program's own CommonJS modules have required. Returns whether `fn` gave a reason to look. */
export function noteRequiredPackages(fn: AnyFunction): boolean {
  const text = textOf(fn)
  // Looking is too slow for every action. But a test or the REPL may run one text again after it has required more.
  if (notedTexts.has(text) && !isUnderTestRunner && !typedModule()) return false
  notedTexts.add(text)
  const own = Object.keys(loadedModules).filter((path) => !path.includes('node_modules'))
  for (const path of own) for (const child of childrenOf(path)) noteRequired(path, child)
  for (const child of typedModule()?.children ?? []) noteRequired(TYPED_FILE, child)
  return true
}

/** The `module` of a typed program is a global, and is not among the loaded modules. */
function typedModule(): NodeJS.Module | undefined {
  const module: unknown = Object.getOwnPropertyDescriptor(globalThis, 'module')?.value
  return module instanceof Module ? module : undefined
}

/** Jest records no children. Its mocks are not among the loaded modules, so none of them is taken for a package. */
function childrenOf(path: string): NodeJS.Module[] {
  if (!isInOwnRealm) return loadedModules[path]?.children ?? []
  const files = getOrCreate(requiredFiles, path, () =>
    (ProgramModule.at(path)?.specifiers() ?? []).flatMap((specifier) => resolves(path, specifier) ?? []),
  )
  return files.flatMap((file) => loadedModules[file] ?? [])
}

function noteRequired(from: string, child: NodeJS.Module): void {
  if (!child.loaded || notedModules.has(child)) return
  notedModules.add(child)
  const folder = packageFolderOf(child.filename)
  const name = folder && packageNameAt(folder)
  if (!folder || !name || name === PACKAGE_ROOT) return
  // By its name, a package can give its build for browsers where that for Node cannot work.
  const byName = resolves(from, name) === child.filename ? packageRequested(from, 'require', name) : undefined
  const specifier = virtualPathOf(child.filename)
  notePackageExport(child.exports, {
    ...(byName ?? { folder, request: { from: specifier, kind: 'require', specifier } }),
    path: [],
  })
}

function resolves(from: string, specifier: string): string | undefined {
  try {
    return createRequire(from).resolve(specifier)
  } catch {
    return undefined
  }
}
