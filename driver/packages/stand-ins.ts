/** Objects that a plan names in place of modules which the driver need not have loaded. */
import { isBuiltin } from 'node:module'
import { getOrCreate } from '../../base/collections.js'
import { PORTABLE_NODE_MODULES } from '../../task/environment.js'
import { keyOf, type ModuleRequest } from '../../task/library.js'
import { notePackageExport } from './exports.js'
import { notePartExport } from './part-exports.js'
import { packageRequested } from './requests.js'

const standIns = new Map<string, object>()

/** Nothing unless the program's `file` means a package by the specifier, or one of Node's portable modules. */
export function standInFor(file: string, { kind, specifier }: Omit<ModuleRequest, 'from'>): object | undefined {
  const name = specifier.replace(/^node:/, '')
  if (isBuiltin(specifier) && PORTABLE_NODE_MODULES.has(name)) {
    const standIn = getOrCreate(standIns, `${kind} ${name}`, () => ({}))
    notePartExport(standIn, `node:${name}`, [], kind)
    return standIn
  }
  const requested = packageRequested(file, kind, specifier)
  if (!requested) return undefined
  const standIn = getOrCreate(standIns, keyOf(requested.request), () => ({}))
  notePackageExport(standIn, { ...requested, path: [] })
  return standIn
}
