/** Which values are known to be exports of npm packages, and how to import each again. */
import { types } from 'node:util'
import { PACKAGE_ROOT } from '../../task/globals.js'
import { isObject } from '../closures/built-ins.js'
import { type Internals, scriptUrlOf } from '../closures/inspector.js'
import { isEsModule, moduleBehind } from '../closures/modules.js'
import { packageFolderOf, packageNameAt } from './folders.js'
import type { PackageExport } from './requests.js'

const packageExports = new WeakMap<object, PackageExport>()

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
  if (types.isProxy(value)) noteRunnersProxy(value as object, packageExport)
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

/** A test runner's proxy gives a CommonJS module's exports as its own members. */
function noteRunnersProxy(proxy: object, packageExport: PackageExport): void {
  const module = moduleBehind(proxy)
  if (!module || packageExports.has(proxy)) return
  const { request, path } = packageExport
  const isNamespace = types.isModuleNamespaceObject(module)
  const whole = isNamespace ? packageExport : { ...packageExport, request: { ...request, kind: 'require' as const } }
  packageExports.set(proxy, whole)
  notePackageExport(module, whole)
  notePackageExport(Reflect.get(module, 'default'), { ...whole, path: [...path, 'default'] })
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
