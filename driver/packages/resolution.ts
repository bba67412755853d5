/** Finds the file that a specifier means in a task, and keeps a package from naming a file that is not its own. */
import fs from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname } from 'node:path'
import type { Resolver } from 'enhanced-resolve'
import { getOrCreate } from '../../base/collections.js'
import type { ModuleRequest } from '../../task/library.js'
import {
  dependenciesOf,
  findPackage,
  isInside,
  manifestIn,
  packageFolderOf,
  packageNameIn,
  scopeOf,
} from './folders.js'
import { type ScannedModule, scanModule } from './scan.js'

type Kind = ModuleRequest['kind']

/** Longer than a shipment takes to make. */
const FILE_CACHE_MS = 60_000

/** Stands for whatever a computed import or a native addon may need. */
const COMPUTED = '*'
/** Modules of Node that serve a package in a task as they do on the driver. */
const HARMLESS =
  /^(node:)?(assert|buffer|events|fs|module|path|process|querystring|stream|string_decoder|url|util)(\/|$)/

/** The files that were reached through a package's build for Node. Their relative imports stay in that build. */
const ofNodeBuilds = new Set<string>()

/** One shipment's view of the disk. */
export class Resolution {
  private readonly library = require('enhanced-resolve') as typeof import('enhanced-resolve')
  private readonly fileSystem = new this.library.CachedInputFileSystem(fs, FILE_CACHE_MS)
  private readonly resolvers = new Map<string, Resolver>()
  private readonly choices = new Map<string, boolean>()

  constructor(private readonly scan: (file: string) => ScannedModule) {}

  /** A real path, `false` for a module that a `browser` field turns off, or nothing. */
  resolve(from: string, kind: Kind, specifier: string): string | false | undefined {
    const isInNodeBuild = ofNodeBuilds.has(from)
    const isOwn = /^[.#]/.test(specifier)
    const forBrowsers = isOwn && isInNodeBuild ? undefined : this.find(from, kind, specifier, true)
    if (!isInNodeBuild && (forBrowsers === false || (forBrowsers && isOwn))) return forBrowsers
    const forNode = this.find(from, kind, specifier, false)
    if (forBrowsers && !(forNode && this.prefersNode(forNode, forBrowsers))) return forBrowsers
    if (forNode) ofNodeBuilds.add(forNode)
    return forNode
  }

  /**
   * The driver runs a package's build for Node, and the other build may answer otherwise. So tasks get that build too,
   * unless it needs more of the outside world, or more packages, than the build for browsers does.
   */
  private prefersNode(forNode: string, forBrowsers: string): boolean {
    return getOrCreate(this.choices, `${forNode} ${forBrowsers}`, () => {
      if (forNode === forBrowsers && !manifestIn(scopeOf(forNode)).browser) return false
      if (this.scan(forBrowsers).isUnfitForTasks) return true
      const extra = [...this.outsideNeedsOf(forNode, false)].filter((need) => !HARMLESS.test(need))
      const anyway = extra.length > 0 ? this.outsideNeedsOf(forBrowsers, true) : undefined
      return extra.every((need) => !isBuiltin(need) && need !== COMPUTED && anyway?.has(need))
    })
  }

  /** The modules outside a package that its entry leads to. */
  private outsideNeedsOf(entry: string, isForBrowsers: boolean): Set<string> {
    const needs = new Set<string>()
    const files = new Set([entry])
    for (const file of files) {
      const { dependencies, computesImports } = this.scan(file)
      if (computesImports || file.endsWith('.node')) needs.add(COMPUTED)
      for (const { kind, specifier } of dependencies) {
        const isOwn = /^[.#]/.test(specifier)
        const target = isBuiltin(specifier) ? undefined : this.find(file, kind, specifier, isForBrowsers)
        if (isOwn && target && mayReach(file, specifier, target)) files.add(target)
        else if (!isOwn && target !== false)
          needs.add(isBuiltin(specifier) ? specifier : (packageNameIn(specifier) ?? specifier))
      }
      // One of Node's other modules settles the matter, and a build may have thousands of files.
      if (!isForBrowsers && [...needs].some((need) => need === COMPUTED || (isBuiltin(need) && !HARMLESS.test(need))))
        break
    }
    return needs
  }

  find(from: string, kind: Kind, specifier: string, isForBrowsers: boolean): string | false | undefined {
    const resolver = getOrCreate(this.resolvers, `${kind} ${isForBrowsers}`, () =>
      this.library.ResolverFactory.createResolver({
        fileSystem: this.fileSystem,
        useSyncFileSystemCalls: true,
        extensions: ['.js', '.json', '.node', '.mjs', '.cjs', '.ts'],
        conditionNames: [kind, ...(isForBrowsers ? ['worker', 'browser'] : ['node'])],
        mainFields: [...(isForBrowsers ? ['browser'] : []), 'main', 'module'],
        aliasFields: isForBrowsers ? ['browser'] : [],
      }),
    )
    try {
      const found = resolver.resolveSync({}, dirname(from), specifier)
      if (found === false) return false
      // The resolver escapes a `#` in a folder's name, and keeps a query.
      const file = found.replaceAll('\0#', '#')
      return fs.existsSync(file) ? file : file.replace(/[?#][^/\\]*$/, '')
    } catch {
      return undefined
    }
  }
}

let nodesView: Resolution | undefined

/** The file that Node loads for an `import`. */
export function fileForNode(from: string, specifier: string): string | undefined {
  nodesView ??= new Resolution(scanModule)
  return nodesView.find(from, 'import', specifier, false) || undefined
}

/** Whether `target` lies in the importing package's folder, in that of the package that it names, or of one that it declares. */
export function mayReach(from: string, specifier: string, target: string): boolean {
  const own = packageFolderOf(from) ?? scopeOf(from)
  if (isInside(own, target)) return true
  const name = packageNameIn(specifier)
  const named = name && findPackage(name, dirname(from))?.folder
  return (named ? isInside(named, target) : false) || dependenciesOf(own).some((folder) => isInside(folder, target))
}
