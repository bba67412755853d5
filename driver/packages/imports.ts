import { getOrCreate } from '../../base/collections.js'
import type { ImportDefinition } from '../../task/definitions.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { newInternalBroadcastId, prepareBroadcast } from '../broadcast.js'
import type { DriverCore } from '../core.js'
import type { Attachment } from '../wire/attachment.js'
import { Lease } from '../wire/lease.js'
import { bundle, exportNameAt, missingGlobalsOf } from './bundle.js'
import { noteRequiredPackages, type PackageExport, packageExportOf } from './exports.js'

/** A script that slots load once. It travels as a broadcast. */
export class Library {
  readonly id = newInternalBroadcastId()
  private readonly attachments = new WeakMap<DriverCore, Attachment>()

  constructor(private readonly source: string) {}

  attachTo(core: DriverCore): Attachment {
    return getOrCreate(this.attachments, core, () => {
      const prepared = prepareBroadcast(core, this.id, Buffer.from(this.source))
      return { lease: new Lease(core.connection, this.id), prepare: () => prepared, isSpent: () => false }
    })
  }
}

/** Each project has one bundle, so that its packages share dependencies. A bundle grows as tasks import more. */
const bundles = new Map<string, { packageExports: PackageExport[]; library: Library }>()
const prebuilt = new WeakMap<object, { library: Library; name: string }>()

/** Lets plans refer to the exports of a bundle that ships with this package. */
export function addPrebuilt(exports: Record<string, object>, source: string): void {
  const library = new Library(source)
  for (const [name, value] of Object.entries(exports)) prebuilt.set(value, { library, name })
}

function libraryOf(packageExports: PackageExport[], firstNew: number, core: DriverCore): Library {
  const source = bundle(packageExports, firstNew)
  const packages = [...new Set(packageExports.slice(firstNew).map(({ packageName }) => packageName))].join(' or ')
  for (const name of missingGlobalsOf(source)) {
    core.terminal.warnOnce(
      `global ${name}`,
      () =>
        `Part of the package ${packages} uses ${name}, which tasks do not have. That part will fail in a task, or may give another answer there.`,
    )
  }
  return new Library(source)
}

/** Describes the imports of one plan for `capturePlan`, and gives the stage their bundles as attachments. */
export class ImportWriter {
  private readonly libraries = new Set<Library>()
  private readonly byProject = new Map<string, [PackageExport, ImportDefinition][]>()

  /** Nothing unless `value` is an export of a package. The definition is blank until `finish`. */
  define(value: object): ImportDefinition | undefined {
    const shipped = prebuilt.get(value)
    if (shipped) {
      this.libraries.add(shipped.library)
      return { library: shipped.library.id, name: shipped.name }
    }
    if (typeof value === 'function') noteRequiredPackages(value as AnyFunction)
    const packageExport = packageExportOf(value)
    if (!packageExport) return undefined
    const definition = { library: 0, name: '' }
    getOrCreate(this.byProject, packageExport.project, () => []).push([packageExport, definition])
    return definition
  }

  /** @throws Refusal if a package cannot run in a task. */
  finish(core: DriverCore): Attachment[] {
    for (const [project, imports] of this.byProject) {
      let built = bundles.get(project)
      const known = built?.packageExports ?? []
      const packageExports = [...new Set([...known, ...imports.map(([packageExport]) => packageExport)])]
      if (!built || packageExports.length > known.length)
        built = { packageExports, library: libraryOf(packageExports, known.length, core) }
      bundles.set(project, built)
      this.libraries.add(built.library)
      for (const [packageExport, definition] of imports)
        Object.assign(definition, {
          library: built.library.id,
          name: exportNameAt(packageExports.indexOf(packageExport)),
        })
    }
    return [...this.libraries].map((library) => library.attachTo(core))
  }
}
