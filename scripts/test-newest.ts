/** Runs the package's and the sandbox's tests with the newest Node, npm and pnpm that the registry has. */
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'

const TESTS = ['cluster/package', 'cluster/embedded', 'peer/sandbox', 'peer/permissions', 'peer/unfit-machines']
const NODE_WARNING = /^.*\(node:\d+\) .*Warning.*$/m

const npm = (...args: string[]): string =>
  execFileSync('npm', args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })

const folder = mkdtempSync(join(tmpdir(), 'emberswarm-newest-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))

const version = (JSON.parse(npm('view', 'node', 'versions', '--json')) as string[])
  .filter((each) => /^[\d.]+$/.test(each))
  .sort(new Intl.Collator('en', { numeric: true }).compare)
  .at(-1)
// The package `node` only fetches one of these as it installs.
const build = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${process.platform}-${process.arch}`
npm(
  'install',
  '--prefix',
  folder,
  '--ignore-scripts',
  '--no-audit',
  '--no-fund',
  '--loglevel=error',
  `${build}@${version}`,
  'npm@latest',
  'pnpm@latest',
)
const programs = {
  node: `${build}/bin/node`,
  npm: 'npm/bin/npm-cli.js',
  npx: 'npm/bin/npx-cli.js',
  pnpm: `@pnpm/exe.${process.platform}-${process.arch}/pnpm`,
}
const bin = join(folder, 'bin')
mkdirSync(bin)
for (const [name, path] of Object.entries(programs)) symlinkSync(join(folder, 'node_modules', path), join(bin, name))

function runTests(node: string, tests: string[], env: NodeJS.ProcessEnv): void {
  const { status, stdout, stderr } = spawnSync(node, ['--import=tsx', '--expose-gc', 'scripts/test.ts', ...tests], {
    encoding: 'utf8',
    env,
  })
  console.log(stdout + stderr)
  const warning = NODE_WARNING.exec(stdout + stderr)?.[0]
  if (warning) console.error(`Node ${version} printed a warning: ${warning}`)
  if (status !== 0 || warning) process.exitCode = 1
}

// The npm that started this script must not pass its settings on to the newer one.
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry)/.test(name)),
)
console.log(`With Node ${version}:`)
runTests(join(bin, 'node'), TESTS, { ...inherited, PATH: bin + delimiter + process.env.PATH, WITH_PNPM: '1' })
runTests(process.execPath, ['browser/engines'], { ...inherited, OTHER_NODE: join(bin, 'node') })
