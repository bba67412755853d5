import { getOrCreate } from '../../../base/collections.js'
import { folderOf } from '../../../base/paths.js'
import { SERVICES_ID, type SlotServices } from '../../../task/environment.js'
import {
  EMPTY_MODULE,
  isPart,
  keyOf,
  type Library,
  LOADER_NAME,
  type ModuleRequest,
  SCRIPT_HEAD,
} from '../../../task/library.js'
import { namedCode } from '../evaluate.js'
import { textOf } from '../text.js'
import { type PackageEvents, type PackageFiles, pathOf } from './files.js'

type Exports = Record<string, unknown>

interface EsModule {
  isAsync: boolean
  start(): unknown
  /** Gives what `start` gave, or throws what it threw. */
  outcome?: () => unknown
}

const IS_PATH = /^(\.\.?(\/|$)|\/|file:|[a-z]:[\\/])/i
const IMPLIED_ENDINGS = ['', '.js', '.json', '.node']

function urlOf(path: string): string {
  return `file://${encodeURI(path).replace(/[?#]/g, encodeURIComponent)}`
}

/** A realm's modules: each is evaluated once, however many libraries have come since. */
export class Modules {
  private readonly links = new Map<string, string | null>()
  private readonly scripts = new Map<string, number[]>()
  private readonly loaded = new Map<string, { exports: unknown }>()
  private readonly esModules = new Map<string, EsModule>()
  private readonly namespaces = new Map<string, Exports>()
  private readonly metas = new Map<string, object>()

  constructor(
    private readonly files: PackageFiles,
    private readonly events: PackageEvents,
    services: SlotServices,
  ) {
    this.loaded.set(SERVICES_ID, { exports: services }).set(EMPTY_MODULE, { exports: {} })
  }

  add({ links = new Map(), scripts = new Map(), bundle }: Library): void {
    for (const [key, path] of links) this.links.set(key, path)
    for (const [path, importOffsets] of scripts) this.scripts.set(path, importOffsets)
    if (!bundle) return
    const source = `(function (${LOADER_NAME}) {'use strict';\n${textOf(bundle.source)}\n})`
    const run = namedCode.evaluate(source, bundle.url) as (loader: object) => void
    run({
      define: (path: string, isAsync: boolean, start: () => unknown) => this.esModules.set(path, { isAsync, start }),
      require: (path: string) => this.exportsAt(path),
      wait: (path: string) => this.namespaceAt(path),
      missing: (from: string, specifier: string) => this.resolve({ from, kind: 'import', specifier }),
      import: (from: string, specifier: unknown) => this.import(from, specifier),
      meta: (path: string) => getOrCreate(this.metas, path, () => this.metaOf(path)),
      read: (path: string) => new Uint8Array(this.files.contentOf(path)),
    })
  }

  /** What `require` or `import * as` gives for a request, which must have been awaited with `load` if it can wait. */
  get(request: ModuleRequest): unknown {
    const path = this.resolve(request)
    return request.kind === 'require' ? this.exportsAt(path) : this.namespaceOf(path)
  }

  async load(request: ModuleRequest): Promise<void> {
    await this.namespaceAt(this.resolve(request))
  }

  /** What `require` gives for the module at a path, or for a part. */
  exportsAt(path: string): unknown {
    const esModule = this.esModules.get(path)
    if (!esModule) return (this.loaded.get(path) ?? this.runScript(path)).exports
    const started = this.namespaces.get(path) ?? (esModule.isAsync ? undefined : start(esModule))
    if (!started) throw new Error(`${path} uses top-level await, so it can be imported but not required.`)
    return started
  }

  private async namespaceAt(path: string): Promise<unknown> {
    const esModule = this.esModules.get(path)
    if (esModule?.isAsync && !this.namespaces.has(path)) {
      const namespace = (await start(esModule)) as Exports
      this.namespaces.set(path, Object.defineProperty(namespace, '__esModule', { value: true }))
    }
    return this.namespaceOf(path)
  }

  /** As in Node, a script's default export is all of its exports. */
  private namespaceOf(path: string): Exports {
    const exports = this.exportsAt(path) as Exports
    return getOrCreate(this.namespaces, path, () => {
      if (this.esModules.has(path)) return exports
      const namespace: Exports = { __proto__: null, default: exports }
      for (const name of Object(exports) === exports ? Object.getOwnPropertyNames(exports) : []) {
        const { enumerable } = Object.getOwnPropertyDescriptor(exports, name) as PropertyDescriptor
        // Awaiting a namespace would call its `then`, and Emscripten's resolves to itself for ever.
        if (name !== 'default' && name !== 'then')
          Object.defineProperty(namespace, name, { get: () => exports[name], enumerable })
      }
      return namespace
    })
  }

  private async import(from: string, specifier: unknown): Promise<unknown> {
    return this.namespaceAt(this.resolve({ from, kind: 'import', specifier: String(specifier) }))
  }

  /** With `isLocating`, a file is enough, and need not have come as a module. */
  private resolve(request: ModuleRequest, isLocating = false): string {
    const { from, kind, specifier } = request
    if (isPart(from)) return specifier
    let path = this.links.get(keyOf(request))
    if (path === undefined && IS_PATH.test(specifier)) {
      const find = (ending: string): string | undefined => this.files.find(specifier + ending, folderOf(from))
      const found = IMPLIED_ENDINGS.map(find).find((each) => each && this.files.isFile(each)) ?? find('')
      const isHere = found && (this.scripts.has(found) || this.esModules.has(found) || isLocating)
      // A folder's module is for the driver to find.
      const exact = found && { from, kind, specifier: found }
      path = !exact ? null : isHere ? found : this.links.get(keyOf(exact))
      if (exact && path === undefined) this.events.lacks(exact)
    } else if (path === undefined) {
      const id = `node:${specifier.replace(/^node:/, '')}`
      path = this.scripts.has(id) ? id : this.events.lacks(request)
    }
    if (path !== null && path !== undefined) return path
    const message = `Cannot find module '${specifier}' from ${from}. A task has only what its packages hold in their own folders.`
    throw Object.assign(new Error(message), { code: kind === 'import' ? 'ERR_MODULE_NOT_FOUND' : 'MODULE_NOT_FOUND' })
  }

  private requireFrom(from: string): (specifier: string) => unknown {
    const requestFor = (specifier: string): ModuleRequest => ({ from, kind: 'require', specifier })
    const resolve = (specifier: string): string => this.resolve(requestFor(specifier), true)
    return Object.assign((specifier: string) => this.get(requestFor(specifier)), { resolve, cache: {}, extensions: {} })
  }

  private metaOf(from: string): object {
    const resolve = (specifier: string): string =>
      urlOf(
        IS_PATH.test(specifier) ? pathOf(specifier, folderOf(from)) : this.resolve({ from, kind: 'import', specifier }),
      )
    return { url: urlOf(from), filename: from, dirname: folderOf(from), resolve }
  }

  private runScript(path: string): { exports: unknown } {
    if (path.endsWith('.node')) {
      throw new Error(
        `${path} is a native addon, which cannot run in a task. Use it on the driver, or pick a package that is JavaScript or WebAssembly.`,
      )
    }
    const importOffsets = this.scripts.get(path) ?? this.events.lacks({ part: path })
    const [folder, require] = [folderOf(path), this.requireFrom(path)]
    const module = { exports: {}, id: path, filename: path, path: folder, require, parent: {}, children: [], paths: [] }
    let text = textOf(this.files.contentOf(path))
    this.loaded.set(path, module)
    try {
      for (const at of importOffsets) text = text.slice(0, at) + LOADER_NAME + text.slice(at + 1)
      if (path.endsWith('.json')) module.exports = JSON.parse(text.replace(/^\ufeff/, ''))
      else {
        const run = namedCode.evaluate(`${SCRIPT_HEAD}${text.replace(/^#!/, '//')}\n})`, encodeURI(path))
        const importing = (specifier: unknown): Promise<unknown> => this.import(path, specifier)
        Reflect.apply(run as () => void, module.exports, [module.exports, require, module, path, folder, importing])
      }
    } catch (error) {
      this.loaded.delete(path)
      throw error
    }
    if (isPart(path)) Object.assign(module.exports, this.loadersFor(path))
    return module
  }

  /** The exports of Node's modules that load other modules, which no part can do by itself. */
  private loadersFor(part: string): object | undefined {
    if (part === 'node:module') return { createRequire: (place: unknown) => this.requireFrom(pathOf(String(place))) }
    if (part !== 'node:process') return undefined
    const getBuiltinModule = (name: string): unknown => {
      const { isBuiltin } = this.exportsAt('node:module') as { isBuiltin(name: string): boolean }
      return isBuiltin(name) ? this.exportsAt(`node:${name.replace(/^node:/, '')}`) : undefined
    }
    return { getBuiltinModule }
  }
}

function start(esModule: EsModule): unknown {
  if (!esModule.outcome) {
    try {
      const started = esModule.start()
      esModule.outcome = () => started
    } catch (error) {
      esModule.outcome = () => {
        throw error
      }
    }
  }
  return esModule.outcome()
}
