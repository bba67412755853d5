/** Finds out which values are Node's own, and have a counterpart in the environment. */
import { createRequire } from 'node:module'
import { types } from 'node:util'
import { ENVIRONMENT_GLOBALS, PORTABLE_NODE_MODULES } from '../../task/environment.js'
import type { ModuleRequest } from '../../task/library.js'
import { isObject } from '../closures/built-ins.js'
import { nodeGlobal } from '../closures/realm.js'

export interface PartExport {
  part: string
  path: string[]
  /** `import` for the part's namespace, which has the exports as its default. */
  kind?: ModuleRequest['kind']
}

/** As deep as `Buffer.from`, `util.types.isDate` and `crypto.webcrypto.subtle`. */
const MAX_DEPTH = 2
/** Any other getter may warn that it is deprecated. */
const HARMLESS_GETTERS = new Set(['webcrypto', 'subtle', 'getRandomValues', 'promises'])

/** A test runner's `process` is a copy, and its `require` may give a mock. */
const nodeProcess: NodeJS.Process & { moduleLoadList?: string[] } = nodeGlobal.process
const requireBuiltIn: (name: string) => unknown = nodeProcess.getBuiltinModule ?? createRequire(process.execPath)
const partExports = new WeakMap<object, PartExport>()
const unloaded = new Set(PORTABLE_NODE_MODULES)
let loadsSeen = 0

export function notePartExport(value: unknown, part: string, path: string[] = [], kind?: PartExport['kind']): void {
  if (!isObject(value) || types.isProxy(value) || partExports.has(value)) return
  partExports.set(value, { part, path, kind })
  for (const key of path.length < MAX_DEPTH ? Object.getOwnPropertyNames(value) : []) {
    const member: unknown = HARMLESS_GETTERS.has(key)
      ? Reflect.get(value, key)
      : Object.getOwnPropertyDescriptor(value, key)?.value
    // Tables of constants travel as the data that they are.
    if (!/^(constants|codes|prototype|super_)$/.test(key)) notePartExport(member, part, [...path, key])
  }
}

/** Loading all of Node's modules would slow a driver's start, and a module that is not loaded has no export to find. */
function noteLoadedModules(): void {
  const loads = nodeProcess.moduleLoadList ?? []
  if (loads.length === loadsSeen) return
  loadsSeen = loads.length
  for (const name of unloaded) {
    if (!loads.includes(`NativeModule ${name}`)) continue
    unloaded.delete(name)
    notePartExport(requireBuiltIn(`node:${name}`), `node:${name}`)
  }
}

export function partExportOf(value: object): PartExport | undefined {
  // Reading a global such as `fetch` loads much of Node, so only the one of the value's name is looked at.
  const name: unknown = typeof value === 'function' && Object.getOwnPropertyDescriptor(value, 'name')?.value
  const part = typeof name === 'string' && ENVIRONMENT_GLOBALS.get(name)
  if (part && Reflect.get(globalThis, name) === value) return { part, path: [name] }
  noteLoadedModules()
  return partExports.get(value)
}
