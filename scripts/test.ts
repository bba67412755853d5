/** Runs the test files whose paths contain one of the arguments, or all. Node 20 expands no globs itself. */
import { spawnSync } from 'node:child_process'
import { globSync } from 'tinyglobby'
import { installSystemPackages } from './system-packages.js'

const FILE_LIMIT_MS = 600_000

const filters = process.argv.slice(2)
const files = globSync('test/**/*.test.ts').filter(
  (file) => filters.length === 0 || filters.some((part) => file.includes(part)),
)
if (files.length === 0) throw new Error(`No test file matches ${filters.join(' or ')}.`)

installSystemPackages({
  iproute2: 'command -v ip',
  nftables: 'command -v nft',
  chromium: 'command -v chromium',
  'firefox-esr': 'command -v firefox-esr',
  openssl: 'command -v openssl',
})

// A developer's own cluster must not receive the tests' jobs.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('EMBERSWARM_')))
const flags = [
  '--import=tsx',
  '--expose-gc',
  '--test',
  '--test-concurrency=3',
  '--test-reporter=spec',
  `--test-timeout=${FILE_LIMIT_MS}`,
]
process.exitCode = spawnSync(process.execPath, [...flags, ...files.sort()], { stdio: 'inherit', env }).status ?? 1
