import { getOrCreate } from '../../base/collections.js'
import type { ImportDefinition } from '../../task/definitions.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { newInternalBroadcastId, prepareBroadcast } from '../broadcast.js'
import type { Engine } from '../core.js'
import type { Attachment } from '../jobs/stage.js'
import { Lease } from '../wire/lease.js'
import { bundle, exportNameAt, missingGlobalsOf } from './bundle.js'
import { noteRequiredPackages, type Origin, originOf } from './exports.js'

/** A script that slots load once. It travels as a broadcast. */
export class Library {
  readonly id = newInternalBroadcastId()
  private readonly attachments = new WeakMap<Engine, Attachment>()

  constructor(private readonly source: string) {}

  attachTo(engine: Engine): Attachment {
    return getOrCreate(this.attachments, engine, () => {
      const prepared = prepareBroadcast(engine, this.id, Buffer.from(this.source))
      return { lease: new Lease(engine.connection, this.id), prepare: () => prepared, isSpent: () => false }
    })
  }
}

/** Each project has one bundle, so that its packages share their dependencies. It grows as tasks import more. */
const bundles = new Map<string, { origins: Origin[]; library: Library }>()
const prebuilt = new WeakMap<object, { library: Library; name: string }>()

/** Lets plans refer to the exports of a bundle that ships with this package. */
export function addPrebuilt(exports: Record<string, object>, source: string): void {
  const library = new Library(source)
  for (const [name, value] of Object.entries(exports)) prebuilt.set(value, { library, name })
}

function libraryOf(origins: Origin[], firstNew: number, engine: Engine): Library {
  const source = bundle(origins, firstNew)
  const packages = [...new Set(origins.slice(firstNew).map(({ packageName }) => packageName))].join(' or ')
  for (const name of missingGlobalsOf(source)) {
    engine.warnOnce(
      `global ${name}`,
      () =>
        `Part of the package ${packages} uses ${name}, which tasks do not have. That part will fail in a task, or may give another answer there.`,
    )
  }
  return new Library(source)
}

/** Describes the imports of one plan. */
export class ImportWriter {
  private readonly libraries = new Set<Library>()
  private readonly byProject = new Map<string, [Origin, ImportDefinition][]>()

  /** Nothing unless `value` is an export of a package. The definition is blank until `finish`. */
  define(value: object): ImportDefinition | undefined {
    const shipped = prebuilt.get(value)
    if (shipped) {
      this.libraries.add(shipped.library)
      return { library: shipped.library.id, name: shipped.name }
    }
    if (typeof value === 'function') noteRequiredPackages(value as AnyFunction)
    const origin = originOf(value)
    if (!origin) return undefined
    const definition = { library: 0, name: '' }
    getOrCreate(this.byProject, origin.project, () => []).push([origin, definition])
    return definition
  }

  /** @throws Refusal if a package cannot run in a task. */
  finish(engine: Engine): Attachment[] {
    for (const [project, imports] of this.byProject) {
      let built = bundles.get(project)
      const known = built?.origins ?? []
      const origins = [...new Set([...known, ...imports.map(([origin]) => origin)])]
      if (!built || origins.length > known.length)
        built = { origins, library: libraryOf(origins, known.length, engine) }
      bundles.set(project, built)
      this.libraries.add(built.library)
      for (const [origin, definition] of imports)
        Object.assign(definition, { library: built.library.id, name: exportNameAt(origins.indexOf(origin)) })
    }
    return [...this.libraries].map((library) => library.attachTo(engine))
  }
}
