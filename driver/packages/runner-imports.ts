/** Vitest compiles each import into a variable that holds a whole module, and names the module by its file. */
import { types } from 'node:util'
import { getOrCreate } from '../../base/collections.js'
import { scriptOf } from '../closures/inspector.js'
import { moduleBehind } from '../closures/modules.js'
import { exportOf } from '../set-up/origins.js'
import { notePackageExport } from './exports.js'
import { type CapturedName, moduleAt, noteIfGenuine } from './imported.js'
import { packageRequested } from './requests.js'
import { fileForNode } from './resolution.js'

const VARIABLE = /^__vi(te_ssr)?_import_\d+__$/
const DECLARATION = /const (__vi\w+) = await [^"\n]*"([^"]+)"/g

/** By script, and then by variable: how the path of the imported file ends. */
const pathEnds = new Map<string, Map<string, string>>()

export function isRunnerImport(name: string): boolean {
  return VARIABLE.test(name)
}

/** Notes the package that such a variable holds, or the packages that `members` of the program's own module stand for. */
export function noteRunnerImport({ location, name, value }: CapturedName, members: Iterable<string>): void {
  const importer = moduleAt(location)
  const pathEnd = location && getOrCreate(pathEnds, location.scriptId, () => pathEndsIn(location.scriptId)).get(name)
  if (!importer || !pathEnd) return
  const isImported = (file: string | undefined): boolean => file?.replaceAll('\\', '/').endsWith(pathEnd) === true
  // A mock is never a real module.
  if (moduleBehind(value)) {
    for (const specifier of importer.specifiers()) {
      const requested = packageRequested(importer.file, 'import', specifier)
      if (requested && isImported(fileForNode(importer.file, specifier)))
        notePackageExport(value, { ...requested, path: [] })
    }
  }
  const neighbour = types.isProxy(value) ? undefined : importer.neighbours().find(({ file }) => isImported(file))
  for (const member of members) {
    const origin = neighbour && exportOf(neighbour, member, 0)
    if (origin && 'folder' in origin) noteIfGenuine(Reflect.get(value as object, member), origin)
  }
}

/** A path starts from the project's root, or else has a prefix before the root of the disk. */
function pathEndsIn(scriptId: string): Map<string, string> {
  const declarations = [...scriptOf(scriptId).source.matchAll(DECLARATION)]
  return new Map(declarations.map(([, name = '', path = '']) => [name, path.replace(/^\/@fs\/|^file:\/+|\?.*/g, '')]))
}
