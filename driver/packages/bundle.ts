/** Bundles exports of npm packages into one script that needs nothing of Node. */
import { isBuiltin } from 'node:module'
import { runInNewContext } from 'node:vm'
import type { BuildFailure } from 'esbuild'
import { messageOf } from '../../base/errors.js'
import { TASK_GLOBALS } from '../../task/globals.js'
import { Refusal } from '../../task/values/refusal.js'
import { textOf } from '../closures/code.js'
import type { PackageExport } from './exports.js'

const TRIAL_LIMIT_MS = 30_000
const NODE_GLOBALS = ['process', 'Buffer', '__dirname', 'setImmediate']
const WEB_GLOBALS = ['URL', 'URLSearchParams', 'crypto', 'fetch', 'structuredClone']

export const exportNameAt = (index: number): string => `export${index}`

/**
 * The text of a CommonJS module that exports each of `packageExports`, which are of one project.
 * @throws Refusal, naming the package of the first export from `firstNew` on that cannot run in a task.
 */
export function bundle(packageExports: PackageExport[], firstNew: number): string {
  try {
    return buildAndTry(packageExports)
  } catch (error) {
    for (const packageExport of packageExports.length > 1 ? packageExports.slice(firstNew) : [])
      bundle([packageExport], 0)
    throw new Refusal(
      `uses the package ${packageExports[firstNew]?.packageName}, which ${messageOf(error)}`,
      'Tasks have no Node APIs. Use it on the driver and pass the task its result, or pick a package that works in browsers.',
    )
  }
}

function entryFor({ specifier, exportName, member }: PackageExport, index: number): string {
  const [from, local] = [JSON.stringify(specifier), `imported${index}`]
  const binding = exportName === '*' ? `* as ${local}` : `{ ${JSON.stringify(exportName)} as ${local} }`
  const load = exportName === undefined ? `const ${local} = require(${from})` : `import ${binding} from ${from}`
  return `${load}\nexport const ${exportNameAt(index)} = ${local}${member === undefined ? '' : `[${JSON.stringify(member)}]`}`
}

function build(packageExports: PackageExport[]): string {
  const { buildSync } = require('esbuild') as typeof import('esbuild')
  try {
    const { outputFiles } = buildSync({
      // The entry is an .mjs file, so that `default` means what it meant on the driver.
      stdin: {
        contents: packageExports.map(entryFor).join('\n'),
        resolveDir: packageExports[0]?.project,
        sourcefile: 'imports.mjs',
      },
      ...{ bundle: true, write: false, format: 'cjs', platform: 'browser', target: 'es2022' },
      ...{ minifyWhitespace: true, legalComments: 'none', logLevel: 'silent' },
      define: {
        global: 'globalThis',
        self: 'globalThis',
        'process.env.NODE_ENV': JSON.stringify(process.env.NODE_ENV ?? 'production'),
      },
    })
    return outputFiles[0]?.text as string
  } catch (error) {
    const text = (error as Partial<BuildFailure>).errors?.[0]?.text ?? messageOf(error)
    const missing = /^Could not resolve "(.+)"/.exec(text)?.[1] ?? ''
    if (isBuiltin(missing)) throw new Error(`needs node:${missing.replace('node:', '')}`)
    throw new Error(text.includes('".node"') ? 'needs a native addon' : `cannot be bundled (${text})`)
  }
}

function buildAndTry(packageExports: PackageExport[]): string {
  const source = build(packageExports)
  const exports = load(source)
  for (const [index, { exportName, member }] of packageExports.entries()) {
    const value = exports[exportNameAt(index)]
    if (Object(value) !== value) throw new Error(`has no ${member ?? exportName ?? 'exports'} outside Node`)
    const functions = (typeof value === 'function' ? [value] : Object.values(value as object)).filter(
      (member) => typeof member === 'function',
    )
    const needed =
      functions.length > 0 && NODE_GLOBALS.find((name) => functions.every((fn) => needs(textOf(fn), name, source)))
    if (needed) throw new Error(`needs Node's ${needed}`)
  }
  return source
}

/** A global that the bundle tests for, or declares itself, is no trouble. */
function needs(code: string, globalName: string, source: string): boolean {
  const use = new RegExp(`(?<![\\w$.'"])${globalName}(\\.\\w|\\([^)]*\\)(?!\\{))`)
  const guard = new RegExp(`(typeof|var|let|const|function|class) ${globalName}\\b|[(,]${globalName}[),=]`)
  return use.test(code) && !guard.test(source)
}

/** Globals that some part of a bundle uses, and that tasks do not have. */
export function missingGlobalsOf(source: string): string[] {
  return [...NODE_GLOBALS, ...WEB_GLOBALS].filter((name) => needs(source, name, source))
}

/** Loads the bundle in a context that has only a task's globals. */
function load(source: string): Record<string, unknown> {
  const module = { exports: {} }
  const inherent = new Set(runInNewContext('Object.getOwnPropertyNames(globalThis)') as string[])
  const globals = Object.fromEntries(
    [...TASK_GLOBALS].filter((name) => !inherent.has(name)).map((name) => [name, Reflect.get(globalThis, name)]),
  )
  const noTimer = (): number => 0
  try {
    const wrapped = `(function (module, exports) {${source}\n})(module, module.exports)`
    runInNewContext(
      wrapped,
      { ...globals, setTimeout: noTimer, setInterval: noTimer, module },
      { timeout: TRIAL_LIMIT_MS },
    )
  } catch (error) {
    throw new Error(`does not load outside Node (${(error as Error | undefined)?.message})`)
  }
  return module.exports
}
