/** Module hooks for `emberswarm run` on an older Node, which runs them on a thread of their own. */
import type { InitializeHook, ResolveHook } from 'node:module'
import { asModule, type HookData, lentPackage, withDefaultExport } from './resolving.js'

let data: HookData

export const initialize: InitializeHook<HookData> = (given) => {
  data = given
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === data.moduleUrl) return asModule(specifier)
  try {
    return withDefaultExport(await next(specifier, context))
  } catch (error) {
    return lentPackage(specifier, error, data)
  }
}
