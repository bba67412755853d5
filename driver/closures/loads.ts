/** Lets a function that travels call `import()` and `require()`: each module becomes a variable of the function. */
import { LOADER_NAME } from '../../task/library.js'
import { packageAt } from '../packages/exports.js'
import { standInFor } from '../packages/stand-ins.js'
import { isRequireName } from '../packages/syntax.js'
import { fileAt } from '../set-up/call-site.js'
import { type Load, refuseImport } from './analysis.js'
import type { Code } from './code.js'
import { type Internals, scopeWith, scriptUrlOf, valueIn } from './inspector.js'

export interface LoadedModule extends Load {
  /** The variable's name. */
  name: string
  standIn: object
}

/** Has either all of the function's calls of `require`, or none, and then `require` is a variable like any other. */
export function modulesLoadedBy({ loads, location, freeNames }: Code, { scopes }: Internals): LoadedModule[] {
  if (loads.length === 0) return []
  const file = location && !packageAt(location) ? fileAt(scriptUrlOf(location.scriptId)) : undefined
  const modules = loads.flatMap((load, index) => {
    const standIn = file && standInFor(file, load)
    if (!standIn && load.kind === 'import') throw refuseImport(`for ${load.specifier}`)
    return standIn ? { ...load, name: LOADER_NAME + index, standIn } : []
  })
  const isNodesRequire = [...freeNames.keys()]
    .filter((name) => isRequireName(name))
    .every((name) => typeof Object(valueIn(scopeWith(scopes, name), name)).resolve === 'function')
  return isNodesRequire && modules.length === loads.length ? modules : modules.filter(({ kind }) => kind === 'import')
}
