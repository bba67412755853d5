import { existsSync, readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { getOrCreate } from '../../base/collections.js'
import { ENVIRONMENT_GLOBALS } from '../../task/environment.js'
import { EMPTY_MODULE, keyOf, type Library, type ModuleRequest } from '../../task/library.js'
import { bundle, type LinkedModule, type Loading } from './bundle.js'
import { partFor, shipParts } from './environment.js'
import { listPackage, packageFolderOf, packageNameAt, realPathOf, virtualPathOf } from './folders.js'
import { inventory } from './inventory.js'
import { CODE_FILE, namedFiles } from './named-files.js'
import { mayReach, Resolution } from './resolution.js'
import { type ScannedModule, scanModule } from './scan.js'
import { Shipment } from './shipment.js'

/** The driver's connection must be served while a large package is read. */
const MAX_BUSY_MS = 50

/** Makes one shipment of all that some requests and files lead to, and that no earlier shipment holds. */
export class Packer {
  private readonly scans = new Map<string, ScannedModule>()
  private readonly resolution = new Resolution((file) => this.scan(file))
  private readonly links = new Map<string, string | null>()
  /** By virtual path, as are `files`. */
  private readonly modules = new Map<string, LinkedModule>()
  private readonly unlinked: string[] = []
  private readonly files = new Map<string, Uint8Array>()
  private readonly listings = new Map<string, Map<string, number>>()
  private readonly pathsByName = new Map<string, string>()
  private readonly parts = new Set<string>()
  private readonly earlier = new Set<Shipment>()

  /** For a request of the program's, or one that `admits` must allow. An absolute specifier is a virtual path. */
  addRequest(request: ModuleRequest, admits: (file: string) => boolean): void {
    const { from, kind, specifier } = request
    const shipped = inventory.links.get(keyOf(request))
    const real = specifier.startsWith('/') ? realPathOf(specifier) : specifier
    if (shipped) this.earlier.add(shipped)
    else this.links.set(keyOf(request), this.follow(realPathOf(from), kind, real, admits))
  }

  addFile(file: string): void {
    const path = virtualPathOf(file)
    const shipped = inventory.files.get(path)
    if (shipped) this.earlier.add(shipped)
    else getOrCreate(this.files, path, () => new Uint8Array(readFileSync(file)))
  }

  /** Resolves to the shipments that hold what was added. No other packer may run meanwhile. */
  async finish(): Promise<Shipment[]> {
    while (this.unlinked.length > 0) {
      await this.linkAll()
      this.addNamedFiles()
    }
    if (this.links.size + this.modules.size + this.files.size === 0) return [...this.earlier]
    const loadings = this.loadings()
    const esModules = new Map([...this.modules].filter(([, { format }]) => format !== 'script'))
    const loadingOf = (path: string): Loading => loadings.get(path) ?? inventory.modules.get(path)?.loading ?? 'script'
    const bundled = esModules.size > 0 ? await bundle(esModules, loadingOf) : undefined
    const url = `/packages-${inventory.sourceMaps.size + 1}.js`
    const shipment = new Shipment(
      { ...this.library(), ...(bundled && { bundle: { url, source: bundled.source } }) },
      {
        bytesByPackage: this.bytesByPackage(),
        readersByVariable: this.readersByVariable(),
        needsByReplaced: this.resolution.needsByReplaced,
      },
    )
    for (const need of [...this.earlier, ...shipParts(this.parts)]) shipment.needs.add(need)
    if (bundled) inventory.sourceMaps.set(url, bundled.sourceMap)
    for (const key of this.links.keys()) inventory.links.set(key, shipment)
    for (const [path, loading] of loadings) inventory.modules.set(path, { shipment, loading })
    for (const path of this.files.keys()) inventory.files.set(path, shipment)
    for (const [folder, sizes] of this.listings) inventory.listings.set(folder, { shipment, sizes })
    return [shipment]
  }

  private scan(file: string): ScannedModule {
    return getOrCreate(this.scans, file, () => scanModule(file))
  }

  private follow(
    from: string,
    kind: ModuleRequest['kind'],
    specifier: string,
    admits: (file: string) => boolean,
  ): string | null {
    const part = partFor(specifier)
    if (part) this.parts.add(part)
    const file = part ? undefined : this.resolution.resolve(from, kind, specifier)
    if (file === false) return EMPTY_MODULE
    return part ?? (file && admits(file) ? this.addModule(file) : null)
  }

  private addModule(file: string): string {
    const path = virtualPathOf(file)
    const shipped = inventory.modules.get(path)
    if (shipped) this.earlier.add(shipped.shipment)
    if (shipped || this.modules.has(path)) return path
    const module: LinkedModule = { ...this.scan(file), targets: new Map() }
    this.modules.set(path, module)
    this.unlinked.push(file)
    if (module.format === 'script' && module.text !== undefined)
      this.files.set(path, new TextEncoder().encode(module.text))
    else if (module.format === 'script' ? !file.endsWith('.node') : file.endsWith('.wasm')) this.addFile(file)
    for (const name of module.globals) this.parts.add(ENVIRONMENT_GLOBALS.get(name) as string)
    // A linked package's folder is someone's workplace, so only the code that is imported from there travels.
    const folder = packageFolderOf(file)
    const listed = folder && inventory.listings.get(folder)
    if (listed) this.earlier.add(listed.shipment)
    else if (folder) getOrCreate(this.listings, folder, () => listPackage(folder))
    return path
  }

  private async linkAll(): Promise<void> {
    let restedAtMs = performance.now()
    for (let file = this.unlinked.pop(); file !== undefined; file = this.unlinked.pop()) {
      const [real, from] = [file, virtualPathOf(file)]
      const module = this.modules.get(from) as LinkedModule
      for (const { kind, specifier, isDeclared } of module.dependencies) {
        const target = this.follow(real, kind, specifier, (found) => mayReach(real, specifier, found))
        if (target && this.isModule(target)) noteImport(real, realPathOf(target))
        if (isDeclared || !module.targets.has(specifier)) module.targets.set(specifier, target)
        if (!isDeclared || target === null) this.links.set(keyOf({ from, kind, specifier }), target)
        if (performance.now() - restedAtMs > MAX_BUSY_MS) restedAtMs = await nextTurn().then(() => performance.now())
      }
    }
  }

  private isModule(path: string): boolean {
    return this.modules.has(path) || inventory.modules.has(path)
  }

  private addNamedFiles(): void {
    const byPackage = new Map<string, Map<string, ScannedModule>>()
    for (const [path, module] of this.modules) {
      const file = realPathOf(path)
      getOrCreate(byPackage, packageFolderOf(file) ?? '', () => new Map()).set(file, module)
    }
    for (const [folder, modules] of byPackage) {
      const listing = this.listings.get(folder) ?? inventory.listings.get(folder)?.sizes
      for (const file of namedFiles(modules, listing?.keys() ?? [])) {
        if (CODE_FILE.test(file)) this.addModule(file)
        else this.addFile(file)
        // Where the program's folder has a file of the name, the name alone means that file.
        const name = basename(file)
        if (name !== 'package.json' && !existsSync(name)) this.pathsByName.set(name, virtualPathOf(file))
      }
    }
  }

  private loadings(): Map<string, Loading> {
    const loadings = new Map<string, Loading>()
    const importers = new Map<string, string[]>()
    const waiting: string[] = []
    for (const [path, { format, dependencies, targets, awaitsAtTopLevel }] of this.modules) {
      loadings.set(path, format === 'script' ? 'script' : 'module')
      if (awaitsAtTopLevel) waiting.push(path)
      for (const { specifier } of dependencies.filter(({ isDeclared }) => isDeclared)) {
        const target = targets.get(specifier) ?? ''
        getOrCreate(importers, target, (): string[] => []).push(path)
        if (inventory.modules.get(target)?.loading === 'async') waiting.push(path)
      }
    }
    for (const path of waiting) {
      if (loadings.get(path) !== 'async') waiting.push(...(importers.get(path) ?? []))
      loadings.set(path, 'async')
    }
    return loadings
  }

  private library(): Omit<Library, 'nodeEnv' | 'bundle'> {
    const scripts = [...this.modules].filter(([, { format }]) => format === 'script')
    const listed = [...this.listings.values()].flatMap((sizes) => [...sizes])
    return {
      links: this.links,
      files: this.files,
      scripts: new Map(scripts.map(([path, { importCalls }]) => [path, importCalls])),
      listing: new Map(listed.map(([file, bytes]) => [virtualPathOf(file), bytes])),
      pathsByName: this.pathsByName,
    }
  }

  private readersByVariable(): Map<string, string> {
    const read = [...this.modules].flatMap(([path, { variables }]) =>
      [...variables].map((name) => [name, packageNameAt(packageFolderOf(path) ?? path)] as const),
    )
    return new Map(read)
  }

  private bytesByPackage(): Map<string, number> {
    const totals = new Map<string, number>()
    for (const path of new Set([...this.files.keys(), ...this.modules.keys()])) {
      const name = packageNameAt(packageFolderOf(path) ?? path)
      const bytes = this.files.get(path)?.length ?? this.modules.get(path)?.text?.length ?? 0
      totals.set(name, (totals.get(name) ?? 0) + bytes)
    }
    return totals
  }
}

function noteImport(from: string, target: string): void {
  const [owner, other] = [from, target].map((file) => packageFolderOf(file) ?? file) as [string, string]
  if (owner !== other) getOrCreate(inventory.imported, owner, () => new Set<string>()).add(other)
}
