/** Module hooks for `emberswarm run`. Node runs the hooks on a thread of their own. */
import { readFileSync } from 'node:fs'
import type { InitializeHook, ResolveHook } from 'node:module'

export interface HookData {
  /** Where `emberswarm` resolves to, for a job in a folder that has not installed the package. */
  packageUrl: string
  /** The job's file, if the file must load as an ES module whatever its project says. */
  moduleUrl: string | undefined
}

let data: HookData

export const initialize: InitializeHook<HookData> = (given) => {
  data = given
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === data.moduleUrl) return { url: specifier, format: 'module', shortCircuit: true }
  try {
    const resolved = await next(specifier, context)
    // tsx marks a file that it will compile to CommonJS with a query.
    const url = resolved.url.replace(/(%3F|\?)tsx-.*/, '')
    return hasDefaultExport(url) ? { url, format: 'module' } : resolved
  } catch (error) {
    if (specifier !== 'emberswarm') throw error
    return { url: data.packageUrl, format: 'module', shortCircuit: true }
  }
}

/** If a file with a default export were compiled to CommonJS, importers would get all its exports as the default. */
function hasDefaultExport(url: string): boolean {
  return /^file:.*\.tsx?$/.test(url) && /^\s*export default\b/m.test(readFileSync(new URL(url), 'utf8'))
}
