/** Finds the places where a test replaces a package, or part of one. Tasks load packages from disk, as they are. */
import type { AnyNode } from 'acorn'
import { packageRequested } from '../packages/requests.js'
import { literalText, loadedBy } from '../packages/syntax.js'
import { packageOf } from './origins.js'
import type { ProgramModule } from './program-module.js'
import type { Doubt } from './steps.js'

const REPLACES = /^(vi|vitest|jest)\.(mock|doMock|setMock|unstable_mockModule|replaceProperty)$/
const RELOADS = /^(vi|vitest|jest)\.(resetModules|isolateModules(Async)?)$/

/** `setUpFolders` are the packages whose set-up is carried. */
export function* mockCallsIn(module: ProgramModule, setUpFolders: string[]): Generator<Doubt> {
  for (const node of module.nodes) {
    if (node.type !== 'CallExpression') continue
    const callee = module.textOf(node.callee)
    const doubt = (folders: string[], problem: string): Doubt => ({
      module,
      effect: { node, folders, isEvident: true },
      problem,
    })
    const folder = REPLACES.test(callee) && node.arguments[0] && folderNamedBy(module, node.arguments[0])
    if (folder) yield doubt([folder], 'is a mock, where tasks load the real package')
    if (RELOADS.test(callee) && setUpFolders.length > 0)
      yield doubt(setUpFolders, 'may undo earlier set-up, which tasks still get')
  }
}

function folderNamedBy(module: ProgramModule, node: AnyNode): string | undefined {
  const specifier = literalText(node) ?? loadedBy(node)?.specifier
  return (specifier === undefined ? packageOf(module, node) : packageRequested(module.file, 'import', specifier))
    ?.folder
}
