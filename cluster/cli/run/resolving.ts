/** How `emberswarm run` resolves imports, whichever kind of module hook asks. */
import { readFileSync } from 'node:fs'
import type { ResolveFnOutput } from 'node:module'

export interface HookData {
  /** Where `emberswarm` resolves to, for a job in a folder that has not installed the package. */
  packageUrl: string
  /** The job's file, if the file must load as an ES module whatever its project says. */
  moduleUrl: string | undefined
}

export function asModule(url: string): ResolveFnOutput {
  return { url, format: 'module', shortCircuit: true }
}

/** If a file with a default export were compiled to CommonJS, importers would get all its exports as the default. */
export function withDefaultExport(resolved: ResolveFnOutput): ResolveFnOutput {
  // tsx marks a file that it will compile to CommonJS with a query.
  const url = resolved.url.replace(/(%3F|\?)tsx-.*/, '')
  const hasDefault = /^file:.*\.tsx?$/.test(url) && /^\s*export default\b/m.test(readFileSync(new URL(url), 'utf8'))
  return hasDefault ? asModule(url) : resolved
}

export function lentPackage(specifier: string, error: unknown, { packageUrl }: HookData): ResolveFnOutput {
  if (specifier !== 'emberswarm') throw error
  return asModule(packageUrl)
}
