import { spawnSync } from 'node:child_process'

/** By Debian's name for a package: a shell command that succeeds if the package is installed. */
export type SystemPackages = Record<string, string>

const succeeds = (script: string): boolean => spawnSync('sh', ['-c', script], { stdio: 'ignore' }).status === 0

/** Installs the missing packages if run as root with apt-get, and names any that are still missing. */
export function installSystemPackages(packages: SystemPackages): void {
  const findMissing = (): string[] => Object.keys(packages).filter((name) => !succeeds(packages[name] as string))
  const names = findMissing().join(' ')
  if (names === '') return
  if (process.getuid?.() === 0 && succeeds('command -v apt-get')) {
    console.error(`Installing ${names}…`)
    const script = `apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends ${names}`
    spawnSync('sh', ['-c', script], { stdio: ['ignore', 'ignore', 'inherit'] })
  }
  const missing = findMissing().join(' ')
  if (missing !== '') console.error(`What needs these packages cannot run. On Debian: sudo apt-get install ${missing}`)
}
