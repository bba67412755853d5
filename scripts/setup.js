// Installs what is missing and builds what is stale. Plain JavaScript, since it runs before anything is installed.
import { spawnSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

const SOURCE_FOLDERS = ['base', 'protocol', 'blobs', 'task', 'coordinator', 'peer', 'driver', 'cluster', 'scripts']

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

function npm(...args) {
  // npm writes to standard error, since standard output belongs to the job that runs after the setup.
  // On Windows npm is a script that only a shell can start. No argument here needs quotes.
  const { status } = spawnSync(`npm ${args.join(' ')}`, { stdio: ['ignore', 2, 2], shell: true })
  if (status !== 0) process.exit(status ?? 1)
}

// Further projects to install may be named as arguments.
for (const project of ['.', ...process.argv.slice(2)]) {
  const isStale =
    changedAt(join(project, 'node_modules/.package-lock.json')) < changedAt(join(project, 'package-lock.json'))
  if (!isStale && changedAt('node_modules/typescript')) continue
  console.error('Installing dependencies…')
  npm('ci', '--prefix', project, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error')
}

const sources = SOURCE_FOLDERS.flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
)
// The build writes dist/index.mjs last.
const builtAt = changedAt('dist/index.mjs')
if (['package.json', ...sources].some((path) => changedAt(path) > builtAt)) npm('run', '--silent', 'build')
