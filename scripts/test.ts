/** Runs the test files whose paths contain one of the arguments, or all. Each file gets this process's Node flags. */
import { run } from 'node:test'
import { spec } from 'node:test/reporters'
import { globSync } from 'tinyglobby'
import { installSystemPackages } from './system-packages.js'

const FILE_LIMIT_MS = 600_000
/** Many tests wait more than they compute. */
const CONCURRENCY = 3
/** Long test files start first, so that none is left to run alone at the end. */
const LONG_FILES = /simulator\.test|liars|sabotage|deep-lineage|networks|recovery|browser\/peer|package\.test|broadcast/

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
  'webkit2gtk-driver': 'command -v WebKitWebDriver',
  xvfb: 'command -v Xvfb',
  locales: 'test -e /usr/share/i18n/locales/sv_SE',
})

// A developer's own cluster must not receive the tests' jobs.
for (const name of Object.keys(process.env)) {
  if (name.startsWith('EMBERSWARM_')) delete process.env[name]
}
const isLong = (file: string): number => Number(LONG_FILES.test(file))
files.sort().sort((left, right) => isLong(right) - isLong(left))
run({ files, concurrency: CONCURRENCY, timeout: FILE_LIMIT_MS })
  .on('test:fail', () => {
    process.exitCode = 1
  })
  .compose(new spec())
  .pipe(process.stdout)
