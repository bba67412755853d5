import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs'
import Module, { type ResolveFnOutput, type ResolveHookContext, register } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { EmberswarmError } from '../../../base/errors.js'
import { bundlePath } from '../../bundles.js'
import { asModule, type HookData, lentPackage, withDefaultExport } from './resolving.js'

export function findJob(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return realpathSync(path)
  throw new EmberswarmError('bad-file', `Cannot run ${path}: there is no such file (looked for ${resolve(path)}).`)
}

function isInModuleProject(folder: string): boolean {
  const manifest = join(folder, 'package.json')
  if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readFileSync(manifest, 'utf8'))
  return dirname(folder) !== folder && isInModuleProject(dirname(folder))
}

/** A job with top-level await runs as a module even in a CommonJS project, which is what `npm init` makes. */
function isModule(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file)
  if (isInModuleProject(dirname(file))) return true
  const { transformSync } = require('esbuild') as typeof import('esbuild')
  try {
    transformSync(readFileSync(file), { loader: file.endsWith('x') ? 'tsx' : 'ts', format: 'cjs', logLevel: 'silent' })
    return false
  } catch (error) {
    return /top-level await/i.test(String(error))
  }
}

/** Lets `require('emberswarm')` find the running copy of the package where the job's project has no copy. */
function lendPackageToRequire(): void {
  const loader = Module as unknown as { _resolveFilename(request: string, ...rest: unknown[]): string }
  const resolveFilename = loader._resolveFilename
  loader._resolveFilename = (request, ...rest) => {
    try {
      return resolveFilename.call(Module, request, ...rest)
    } catch (error) {
      if (request !== 'emberswarm') throw error
      return bundlePath('index.cjs')
    }
  }
}

type Resolve = (specifier: string, context: ResolveHookContext) => ResolveFnOutput

/** The releases from which on tsx uses hooks on the main thread. Ours must be of the same kind, to come after its own. */
function hasMainThreadHooks(): boolean {
  const [major, minor, patch] = process.versions.node.split('.').map(Number) as [number, number, number]
  const first = ({ 22: 22_003, 24: 11_001, 25: 1000 } as Record<number, number>)[major]
  return major >= 26 || (first !== undefined && 1000 * minor + patch >= first)
}

function addHooks(data: HookData): void {
  if (!hasMainThreadHooks()) {
    register(pathToFileURL(bundlePath('run-hooks.mjs')), { data })
    return
  }
  const resolve = (specifier: string, context: ResolveHookContext, next: Resolve): ResolveFnOutput => {
    // These hooks hear of `require` too.
    if (![...context.conditions].includes('import')) return next(specifier, context)
    if (specifier === data.moduleUrl) return asModule(specifier)
    try {
      return withDefaultExport(next(specifier, context))
    } catch (error) {
      return lentPackage(specifier, error, data)
    }
  }
  ;(Module as unknown as { registerHooks(hooks: object): void }).registerHooks({ resolve })
}

/** Runs a TypeScript or JavaScript file in this process, as if Node had been started on the file. */
export async function loadJob(file: string, args: string[]): Promise<void> {
  process.argv = [process.execPath, file, ...args]
  const moduleUrl = isModule(file) ? pathToFileURL(file).href : undefined
  const data: HookData = { packageUrl: pathToFileURL(bundlePath('index.mjs')).href, moduleUrl }
  for (const loader of [await import('tsx/cjs/api'), await import('tsx/esm/api')]) loader.register()
  addHooks(data)
  lendPackageToRequire()
  if (moduleUrl) await import(moduleUrl)
  else Module.runMain(file)
}
