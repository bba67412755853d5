/**
 * Builds the environment's parts, one from each file in peer/environment/. An import of another such file, or of one
 * of Node's modules, stays a `require` of that part, so no code is shipped twice.
 */
import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { builtinModules, isBuiltin } from 'node:module'
import { relative, resolve, sep } from 'node:path'
import { promisify } from 'node:util'
import type { BuildOptions, Plugin } from 'esbuild'

import { ENVIRONMENT_GLOBALS, type EnvironmentPart, SERVICES_ID } from '../task/environment.js'

const FOLDER = resolve('peer/environment')

/** The modules that are another module, or one of its exports. */
const ALIASES: Record<string, [module: string, name?: string]> = {
  sys: ['util'],
  'assert/strict': ['assert', 'strict'],
  'path/posix': ['path', 'posix'],
  'path/win32': ['path', 'win32'],
  'stream/promises': ['stream', 'promises'],
  _stream_duplex: ['stream', 'Duplex'],
  _stream_passthrough: ['stream', 'PassThrough'],
  _stream_readable: ['stream', 'Readable'],
  _stream_transform: ['stream', 'Transform'],
  _stream_writable: ['stream', 'Writable'],
}

/** The parts that stand in for what a library imports. */
const STAND_INS: Record<string, string> = {
  'abort-controller': 'web/abort',
  buffer: 'web/buffer',
  'process/': 'node:process',
  'punycode/': 'node:punycode',
  'string_decoder/': 'node:string_decoder',
  tr46: 'shared/domains',
  './punycode.mjs': 'shared/legacy-domains',
  '../../punycode.mjs': 'shared/legacy-domains',
}

/** What a part's library sees in place of a global that it only probes. A probe would load that global's part. */
const HIDDEN_GLOBALS: Record<string, Record<string, string>> = {
  'shared/hashes': { crypto: 'undefined' },
  'shared/inspect': { URL: 'WeakRef' },
  'web/streams': { structuredClone: 'undefined', self: 'globalThis', global: 'globalThis' },
}

function idOf(file: string): string {
  const path = relative(FOLDER, file).replaceAll(sep, '/')
  return path.replace(/\.[jt]s$/, '').replace(/^modules\//, 'node:')
}

const OTHER_PARTS: Plugin = {
  name: 'other parts',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ path, importer, resolveDir, kind }) => {
      const part = (id: string): { path: string; external: true } => ({ path: id, external: true })
      if (kind === 'entry-point') return undefined
      if (path === SERVICES_ID || path.startsWith('node:')) return part(path)
      if (importer.startsWith(FOLDER)) {
        const file = resolve(resolveDir, path)
        return path.startsWith('.') && file.startsWith(FOLDER) ? part(idOf(file)) : undefined
      }
      const standIn = STAND_INS[path] ?? (isBuiltin(path) ? `node:${path}` : undefined)
      return standIn ? part(standIn) : undefined
    }),
}

/** Each use of one of the environment's globals is spelled `globalThis.name`, by which `needsOf` finds it. */
function optionsFor(id: string): BuildOptions {
  const define = Object.fromEntries([...ENVIRONMENT_GLOBALS.keys()].map((name) => [name, `globalThis.${name}`]))
  for (const [name, seen] of Object.entries(HIDDEN_GLOBALS[id] ?? {})) {
    define[name] = define[`globalThis.${name}`] = seen
  }
  return {
    platform: 'browser',
    target: 'es2022',
    format: 'cjs',
    minify: true,
    keepNames: true,
    legalComments: 'none',
    plugins: [OTHER_PARTS],
    define: { ...define, BUILTIN_MODULES: JSON.stringify(builtinModules) },
  }
}

function needsOf(id: string, source: string): string[] {
  const required = [...source.matchAll(/\brequire\("([^"]+)"\)/g)].map(([, part]) => part)
  const named = [...source.matchAll(/\bglobalThis\.(\w+)/g)].map(([, name]) => ENVIRONMENT_GLOBALS.get(name as string))
  const needs = new Set([...required, ...named].filter((part) => part !== undefined))
  return [...needs].filter((part) => part !== id && part !== SERVICES_ID).sort()
}

/** `written` is the module's file, if it has one. Its default export holds what works. */
function nodeModule(name: string, outline: string, written = ''): string {
  const [target, key] = ALIASES[name] ?? []
  if (target) return `module.exports=require("node:${target}")${key ? `.${key}` : ''}`
  const args = [JSON.stringify(name), 'module.exports.default??{}', outline]
  return `${written}module.exports=require("shared/missing").complete(${args.join(',')})`
}

export async function buildEnvironment(
  bundle: (entry: string, options: BuildOptions) => Promise<string>,
): Promise<Record<string, EnvironmentPart>> {
  const files = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' })
    .filter((name) => /(?<!\.d)\.ts$/.test(name))
    .map((name) => resolve(FOLDER, name))
    .sort()
  const [{ stdout }, bundles] = await Promise.all([
    promisify(execFile)(process.execPath, ['--no-warnings', 'scripts/node-exports.js']),
    Promise.all(files.map(async (file) => [idOf(file), await bundle(file, optionsFor(idOf(file)))] as const)),
  ])
  const sources = new Map(bundles)
  for (const [name, outline] of Object.entries<string>(JSON.parse(stdout))) {
    sources.set(`node:${name}`, nodeModule(name, outline, sources.get(`node:${name}`)))
  }
  return Object.fromEntries([...sources].map(([id, source]) => [id, { source, needs: needsOf(id, source) }]))
}
