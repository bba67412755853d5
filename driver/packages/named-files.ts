/** Foretells which of a package's other files its code will read, so that a task seldom has to ask for one. */
import { basename, sep } from 'node:path'
import { getOrCreate, minBy } from '../../base/collections.js'
import type { ScannedModule } from './scan.js'

export const CODE_FILE = /\.[cm]?js$/
const NEVER_READ = /\.(md|[cm]?ts|node|html)$/

/** The files of one package whose names its modules spell. Of several with one name, the nearest to the module counts. */
export function namedFiles(modules: Map<string, ScannedModule>, listing: Iterable<string>): Set<string> {
  const scans = [...modules.values()]
  const named = new Set<string>()
  if (!scans.some(({ looksForFiles, computesImports }) => looksForFiles || computesImports)) return named
  const byName = new Map<string, string[]>()
  for (const file of listing)
    if (!NEVER_READ.test(file)) getOrCreate(byName, basename(file), (): string[] => []).push(file)
  for (const [from, { fileNames, computesImports }] of modules) {
    for (const name of fileNames) {
      const nearest = minBy(byName.get(name) ?? [], (file) => stepsBetween(from, file))
      if (nearest && (computesImports || !CODE_FILE.test(name))) named.add(nearest)
    }
  }
  return named
}

function stepsBetween(from: string, to: string): number {
  const [left, right] = [from.split(sep), to.split(sep)]
  const shared = left.findIndex((name, index) => name !== right[index])
  return shared < 0 ? 0 : left.length + right.length - 2 * shared
}
