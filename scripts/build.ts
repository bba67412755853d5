/** Builds dist/: a bundle for each kind of process, and the type declarations. */
import { execFileSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { type BuildOptions, build, type Plugin } from 'esbuild'

const require = createRequire(import.meta.url)

/** A second copy of the package's classes would not recognise the accumulators of the first. */
const ONE_PACKAGE_ENTRY: Plugin = {
  name: 'one package entry',
  setup: ({ onResolve }) => onResolve({ filter: /^\.\.\/index\.js$/ }, () => ({ path: './index.cjs', external: true })),
}

const FOR_NODE: BuildOptions = {
  plugins: [ONE_PACKAGE_ENTRY],
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  packages: 'external',
}

/** What a sandbox loads can require nothing, so its one dependency is inside, with the notice that it asks for. */
const CBOR_NOTICE = `/*! Contains cbor-x.\n${readFileSync('node_modules/cbor-x/LICENSE', 'utf8')}*/\n`

const BUNDLES: BuildOptions[] = [
  { ...FOR_NODE, entryPoints: ['cluster/index.ts'], outfile: 'dist/index.cjs' },
  { ...FOR_NODE, entryPoints: ['cluster/harness/index.ts'], outfile: 'dist/harness.cjs' },
  { ...FOR_NODE, entryPoints: ['cluster/cli.ts'], outfile: 'dist/cli.cjs', banner: { js: '#!/usr/bin/env node' } },
  { ...FOR_NODE, entryPoints: ['cluster/members/main.ts'], outfile: 'dist/member.cjs' },
  { ...FOR_NODE, entryPoints: ['cluster/run/hooks.ts'], outfile: 'dist/run-hooks.mjs', format: 'esm' },
  { ...FOR_NODE, entryPoints: ['peer/node/sandbox/main.ts'], outfile: 'dist/sandbox.cjs' },
  {
    entryPoints: ['peer/node/realm/entry.ts'],
    outfile: 'dist/runtime.js',
    bundle: true,
    platform: 'browser',
    target: 'es2023',
    globalName: 'realm',
    banner: { js: `${CBOR_NOTICE}(function (host) {` },
    footer: { js: 'return realm })' },
  },
]

/** `import` and `require` must give the same classes, so the module only passes on what the bundle exports. */
function writeModuleWrapper(name: string, declarations: string): void {
  const names = Object.keys(require(`../dist/${name}.cjs`)).join(', ')
  writeFileSync(`dist/${name}.mjs`, `import bundle from './${name}.cjs'\nexport const { ${names} } = bundle\n`)
  writeFileSync(`dist/${name}.d.mts`, `export * from './types/${declarations}.js'\n`)
}

function writeDeclarations(): void {
  const tsc = require.resolve('typescript/package.json').replace('package.json', 'bin/tsc')
  execFileSync(process.execPath, [tsc, '--project', 'tsconfig.declarations.json'], { stdio: 'inherit' })
  writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n')
}

rmSync('dist', { recursive: true, force: true })
await Promise.all(BUNDLES.map((options) => build(options)))
chmodSync('dist/cli.cjs', 0o755)
writeDeclarations()
writeModuleWrapper('harness', 'cluster/harness/index')
writeModuleWrapper('index', 'cluster/index')
