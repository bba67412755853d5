/** Finds the file that a specifier means in a task, and keeps a package from naming a file that is not its own. */
import fs from 'node:fs'
import { dirname } from 'node:path'
import type { Resolver } from 'enhanced-resolve'
import { getOrCreate } from '../../base/collections.js'
import type { ModuleRequest } from '../../task/library.js'
import {
  dependenciesOf,
  findPackage,
  isInside,
  packageFolderOf,
  packageNameAt,
  packageNameIn,
  scopeOf,
} from './folders.js'
import { type ScannedModule, scanModule } from './scan.js'

type Kind = ModuleRequest['kind']

/** Longer than a shipment takes to make. */
const FILE_CACHE_MS = 60_000

const LOADS_ADDON = /\.node$|^(bindings|node-gyp-build\S*|require-addon|(@mapbox\/)?node-pre-gyp)$/

/** The files that were reached through a package's build for browsers. Their relative imports stay in that build. */
const ofBrowserBuilds = new Set<string>()

/** One shipment's view of the disk. */
export class Resolution {
  /** What the build for Node needs, by the name of each package of which tasks get the build for browsers. */
  readonly needsByReplaced = new Map<string, string>()
  private readonly library = require('enhanced-resolve') as typeof import('enhanced-resolve')
  private readonly fileSystem = new this.library.CachedInputFileSystem(fs, FILE_CACHE_MS)
  private readonly resolvers = new Map<string, Resolver>()
  private readonly needs = new Map<string, string | undefined>()

  constructor(private readonly scan: (file: string) => ScannedModule) {}

  /**
   * A real path, `false` for a module that a `browser` field turns off, or nothing. The driver runs a package's build
   * for Node, and another may answer otherwise. So tasks get that build too, unless it cannot work there.
   */
  resolve(from: string, kind: Kind, specifier: string): string | false | undefined {
    const isInBrowserBuild = ofBrowserBuilds.has(from)
    const forNode = this.find(from, kind, specifier, false)
    const forBrowsers = this.find(from, kind, specifier, true)
    if (forBrowsers === false) return isInBrowserBuild || !forNode ? false : forNode
    if (!forBrowsers) return forNode
    if (forNode && !(isInBrowserBuild && isOwn(specifier))) {
      const need =
        forNode === forBrowsers ? undefined : getOrCreate(this.needs, forNode, () => this.unmetNeedOf(forNode))
      if (!need || this.scan(forBrowsers).isUnfitForTasks) return forNode
      this.needsByReplaced.set(packageNameAt(packageFolderOf(forNode) ?? forNode), need)
    }
    ofBrowserBuilds.add(forBrowsers)
    return forBrowsers
  }

  /** What a package's own modules need from an entry on, that tasks lack and a build for browsers may bring along. */
  private unmetNeedOf(entry: string): string | undefined {
    const files = new Set([entry])
    for (const file of files) {
      const { dependencies, namesCiphers } = this.scan(file)
      for (const { kind, specifier } of dependencies.filter(({ isOptional }) => !isOptional)) {
        if (namesCiphers && /^(node:)?crypto$/.test(specifier)) return "Node's ciphers or signatures"
        const target = isOwn(specifier) && this.find(file, kind, specifier, false)
        if (LOADS_ADDON.test(target || specifier)) return 'a native addon'
        if (target && mayReach(file, specifier, target)) files.add(target)
      }
    }
    return undefined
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

function isOwn(specifier: string): boolean {
  return /^[.#]/.test(specifier)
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
