/** Builds dist/: a bundle for each kind of process, the pages, and the type declarations. */
import { execFileSync } from 'node:child_process'
import { chmodSync, copyFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild'
import { buildEnvironment } from './environment.js'
import { noticesFor } from './notices.js'

const require = createRequire(import.meta.url)

/** Keeps the package entry out of other bundles: a second copy of its classes would not recognise accumulators. */
const ONE_PACKAGE_ENTRY: Plugin = {
  name: 'one package entry',
  setup: ({ onResolve }) => onResolve({ filter: /^\.\.\/index\.js$/ }, () => ({ path: './index.cjs', external: true })),
}

const { dependencies, optionalDependencies } = require('../package.json') as Record<string, object>

/** Dependencies stay outside, so that users get their fixes. */
const FOR_NODE: BuildOptions = {
  plugins: [ONE_PACKAGE_ENTRY],
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  external: [...Object.keys({ ...dependencies, ...optionalDependencies }), '../package.json'],
}
const PORTABLE: BuildOptions = { platform: 'browser', target: 'es2023' }
/** The main entry of cbor-x is the smaller, since it sheds what is unused. It makes code only for records, which we never use. */
const FOR_PAGE: BuildOptions = {
  ...PORTABLE,
  alias: { 'cbor-x/index-no-eval': 'cbor-x' },
  target: 'es2022',
  minify: true,
  tsconfig: 'tsconfig.browser.json',
}

const metafiles: Metafile[] = []

/** Writes the bundle to dist/ if `name` is given, and otherwise returns the bundle's text. */
async function bundle(entry: string, name: string | undefined, options: BuildOptions): Promise<string> {
  const output = name ? { outfile: `dist/${name}` } : { write: false }
  const { metafile, outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    metafile: true,
    ...output,
    ...options,
  })
  metafiles.push(metafile as Metafile)
  return outputFiles?.[0]?.text ?? ''
}

/** The frame may load nothing, so the page holds the frame's script, and that script holds the worker's. */
async function sandboxPage(): Promise<string> {
  const worker = await bundle('peer/sandbox/browser/worker.ts', undefined, FOR_PAGE)
  const frame = await bundle('peer/sandbox/browser/frame.ts', undefined, {
    ...FOR_PAGE,
    define: { WORKER_SOURCE: JSON.stringify(worker) },
  })
  return `<!doctype html><meta charset="utf-8"><title>Task sandbox</title><script>${frame}</script>`
}

const hostCheck = await bundle('cluster/supported.ts', undefined, { ...FOR_NODE, format: 'iife' })
/** Each refuses a host that is not supported: one in a CommonJS entry, and one in an ES module. */
const scriptCheck = `"use strict";((entry, load) => {${hostCheck}})(typeof __filename === 'string' && __filename, require);`
const moduleCheck = `;((entry, load) => {${hostCheck}})(import.meta.url, (name) => createRequire(import.meta.url)(name))\n`

/** `import` and `require` must give the same classes, so the module only passes on what the bundle exports. */
function writeModuleWrapper(name: string, declarations: string): void {
  const names = Object.keys(require(`../dist/${name}.cjs`)).join(', ')
  // Importing the bundle would have Node scan all of its text for exports first.
  const load = `import { createRequire } from 'node:module'\n${moduleCheck}export const { ${names} } = createRequire(import.meta.url)('./${name}.cjs')\n`
  writeFileSync(`dist/${name}.d.mts`, `export * from './types/${declarations}.js'\n`)
  writeFileSync(`dist/${name}.mjs`, load)
}

function writeDeclarations(): void {
  const tsc = require.resolve('typescript/package.json').replace('package.json', 'bin/tsc')
  execFileSync(process.execPath, [tsc, '--project', 'tsconfig.declarations.json'], { stdio: 'inherit' })
  writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n')
}

rmSync('dist', { recursive: true, force: true })
const CHECKED_ENTRY: BuildOptions = { ...FOR_NODE, banner: { js: scriptCheck } }
const [sandbox, environment] = await Promise.all([
  sandboxPage(),
  buildEnvironment((entry, options) => bundle(entry, undefined, options)),
  bundle('cluster/index.ts', 'index.cjs', CHECKED_ENTRY),
  bundle('cluster/harness/index.ts', 'harness.cjs', CHECKED_ENTRY),
  bundle('cluster/cli/main.ts', 'cli.cjs', { ...FOR_NODE, banner: { js: `#!/usr/bin/env node\n${scriptCheck}` } }),
  bundle('cluster/processes/main.ts', 'local-process.cjs', FOR_NODE),
  bundle('cluster/cli/run/hooks.ts', 'run-hooks.mjs', { ...FOR_NODE, format: 'esm' }),
  bundle('peer/sandbox/node/main.ts', 'sandbox.cjs', FOR_NODE),
  bundle('peer/sandbox/node/realm/entry.ts', 'runtime.js', {
    ...PORTABLE,
    globalName: 'realm',
    banner: { js: '(function (host) {' },
    footer: { js: 'return realm })' },
  }),
  bundle('driver/files/parquet/library.ts', 'parquet.cjs', { ...PORTABLE, format: 'cjs', minify: true }),
  bundle('peer/browser/page/main.tsx', 'pages/join.js', FOR_PAGE),
  bundle('peer/browser/timer.ts', 'pages/timer.js', FOR_PAGE),
  bundle('coordinator/pages/dashboard/main.tsx', 'pages/dashboard.js', FOR_PAGE),
  bundle('coordinator/pages/style.css', 'pages/style.css', { minify: true }),
])
writeFileSync('dist/environment.json', JSON.stringify(environment))
writeFileSync('dist/pages/sandbox.html', sandbox)
for (const name of ['join.html', 'dashboard.html', 'icon.svg'])
  copyFileSync(`coordinator/pages/${name}`, `dist/pages/${name}`)
writeFileSync('dist/NOTICES.txt', noticesFor(metafiles))
chmodSync('dist/cli.cjs', 0o755)
writeDeclarations()
writeModuleWrapper('harness', 'cluster/harness/index')
writeModuleWrapper('index', 'cluster/index')
