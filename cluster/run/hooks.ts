/** Module hooks for `emberswarm run`. They run on a thread of their own. */
import type { InitializeHook, ResolveHook } from 'node:module'

export interface HookData {
  /** For a job in a folder that has not installed the package. */
  packageUrl: string
  /** To be loaded as an ES module, whatever its project says. */
  moduleUrl: string | undefined
}

let data: HookData

export const initialize: InitializeHook<HookData> = (given) => {
  data = given
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === data.moduleUrl) return { url: specifier, format: 'module', shortCircuit: true }
  try {
    return await next(specifier, context)
  } catch (error) {
    if (specifier !== 'emberswarm') throw error
    return { url: data.packageUrl, format: 'module', shortCircuit: true }
  }
}
