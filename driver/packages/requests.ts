import { isBuiltin } from 'node:module'
import { dirname } from 'node:path'
import { PACKAGE_ROOT } from '../../task/globals.js'
import type { ModuleRequest } from '../../task/library.js'
import { findPackage, packageFolderOf, packageNameIn, programIn } from './folders.js'

export interface PackageExport {
  /** The package's real folder. */
  folder: string
  request: ModuleRequest
  /** The properties that lead from the module's namespace, or its exports, to the value. */
  path: string[]
}

/** These packages belong to the driver, as this one does. */
const DRIVERS_OWN = new Set([PACKAGE_ROOT, 'vitest', '@jest/globals'])

/**
 * The package that a specifier in one of the program's files names. Nothing for a package that is only linked into
 * node_modules: such a package is the user's own code, and travels as user code does, with its state.
 */
export function packageRequested(
  file: string,
  kind: ModuleRequest['kind'],
  specifier: string,
): Omit<PackageExport, 'path'> | undefined {
  const name = isBuiltin(specifier) ? undefined : packageNameIn(specifier)
  const found = name && !DRIVERS_OWN.has(name) ? findPackage(name, dirname(file)) : undefined
  if (!found || !packageFolderOf(found.folder)) return undefined
  return { folder: found.folder, request: { from: programIn(found.project), kind, specifier } }
}

/** Names a member of an export, alike for `import` and `require`. */
export function memberKey({ folder, path }: PackageExport, member: string): string {
  return [folder, ...path.filter((key) => key !== 'default'), member].join('\0')
}
