/** What differs between Windows and the other systems. Each function asks anew, so that a test can stand in for Windows. */
import { renameSync } from 'node:fs'

const isWindows = (): boolean => process.platform === 'win32'

/** Git Bash and its kin set SHELL. */
const hasPosixShell = (): boolean => !isWindows() || process.env.SHELL !== undefined

/** Windows has no SIGSTOP and no SIGCONT, and Node throws on the attempt. */
export function canSuspendProcesses(): boolean {
  return !isWindows()
}

/** Options for a child that must get to say a last word. Windows ends other children at the moment their parent ends. */
export function outlastingParent(): { detached?: boolean; windowsHide?: boolean } {
  return isWindows() ? { detached: true, windowsHide: true } : {}
}

/** Ctrl-C, a service manager, a closed terminal, and Ctrl-Break. */
export function interruptSignals(): NodeJS.Signals[] {
  return ['SIGINT', 'SIGTERM', 'SIGHUP', ...(isWindows() ? ['SIGBREAK' as const] : [])]
}

const quoteForPosix = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`

/** A link as one word of a command. Only double quotes suit both cmd and PowerShell. */
export function quotedLink(link: string): string {
  return hasPosixShell() ? quoteForPosix(link) : `"${link}"`
}

/** How the user has to spell this program. */
export function ownCommand(): string {
  return process.env.npm_command === 'exec' ? 'npx emberswarm' : 'emberswarm'
}

/** The lines that run `command` with `variables`. Nothing tells cmd from PowerShell for sure, so Windows gets both. */
export function commandWith(variables: Record<string, string>, command: string): string[] {
  const each = (assign: (name: string, value: string) => string): string =>
    Object.entries(variables)
      .map(([name, value]) => assign(name, value))
      .join('') + command
  if (hasPosixShell())
    return [each((name, value) => `${name}=${/^[\w:/.-]+$/.test(value) ? value : quoteForPosix(value)} `)]
  return [
    'In PowerShell:',
    `  ${each((name, value) => `$env:${name}='${value.replace(/['‘’‚‛]/g, '$&$&')}'; `)}`,
    'In cmd:',
    `  ${each((name, value) => `set ${name}=${value.replace(/[\^&|<>()"%!]/g, '^$&')}&& `)}`,
  ]
}

const PASSING_REFUSALS = ['EPERM', 'EACCES', 'EBUSY']
/** Together about ten seconds. */
const RENAME_PAUSES_MS = [10, 20, 50, 100, 200, 400, 800, 1600, 3200, 3200]

/** On Windows, a virus scanner or the search indexer holds new files open for a moment, and a rename fails meanwhile. */
export function renamePatiently(from: string, to: string): void {
  for (const pauseMs of isWindows() ? RENAME_PAUSES_MS : []) {
    try {
      renameSync(from, to)
      return
    } catch (error) {
      if (!PASSING_REFUSALS.includes((error as NodeJS.ErrnoException).code ?? '')) throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pauseMs)
    }
  }
  renameSync(from, to)
}
