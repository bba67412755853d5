/** A package may take a missing file for a default. That changes an answer only if the driver has the file. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Terminal } from '../terminal.js'
import { foldersFrom } from './folders.js'

/** A URL, or a share on another machine. The place is a peer's word, so the driver does not look there. */
const REMOTE = /^(\w{2,}:|[/\\]{2})/
/** Packages look here to choose a native addon. */
const OF_SYSTEM = /^\/(proc|sys|(usr\/)?(bin|lib\w*))\/|^\/etc\/[\w-]*release$/

export function warnOfAbsentFile(place: string, terminal: Terminal): void {
  // A task's working folder is the root, so a search for settings from there upwards ends at once.
  const isOnDriver = (): boolean =>
    existsSync(place) || [...foldersFrom(process.cwd())].some((folder) => existsSync(join(folder, place)))
  if (OF_SYSTEM.test(place) || !(REMOTE.test(place) || isOnDriver())) return
  terminal.warnOnce(
    `absent ${place}`,
    () =>
      `A task looked for ${place}, and tasks see only the files of their packages. If the job needs it, read it on the driver and broadcast its contents.`,
  )
}
