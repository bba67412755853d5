/**
 * Runs the test files whose paths contain one of the arguments. Without any it runs the quick files, or with `--slow`
 * the others. Each file gets this process's Node flags.
 */
import { run } from 'node:test'
import { spec } from 'node:test/reporters'
import { globSync } from 'tinyglobby'
import { installSystemPackages } from './system-packages.js'

const FILE_LIMIT_MS = 600_000
/** Many tests wait more than they compute. */
const CONCURRENCY = 3
/** What would take `npm test` past six minutes on two cores, longest first, so that none is left to run alone. */
const SLOW_FILES = `simulator/simulator simulator/sabotage simulator/liars cluster/package simulator/merging
  simulator/differences simulator/swarm simulator/traffic browser/peer fuzz/handlers driver/deep-lineage peer/networks
  browser/packages browser/engines browser/long-jobs driver/map-settled driver/broadcast driver/resume-changes
  cluster/recovery simulator/replay driver/resume driver/closure-programs cluster/churn-command
  browser/slow-links`
  .split(/\s+/)
  .map((name) => `test/${name}.test.ts`)

const filters = process.argv.slice(2)
const quickFiles = globSync('test/**/*.test.ts')
  .filter((file) => !SLOW_FILES.includes(file))
  .sort()
const isNamed = (file: string): boolean => filters.some((part) => file.includes(part))
const files =
  filters[0] === '--slow'
    ? SLOW_FILES
    : filters.length > 0
      ? [...SLOW_FILES, ...quickFiles].filter(isNamed)
      : quickFiles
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
run({ files, concurrency: CONCURRENCY, timeout: FILE_LIMIT_MS })
  .on('test:fail', () => {
    process.exitCode = 1
  })
  .compose(new spec())
  .pipe(process.stdout)
