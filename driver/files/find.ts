import { closeSync, openSync, readSync, type Stats, statSync } from 'node:fs'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import type { FolderValue } from '../../task/formats.js'
import type { DriverCore } from '../core.js'
import { isGlob, statIfAny } from './glob.js'
import { type Marker, type Origin, originOf } from './marker.js'
import { type Lister, Selection } from './selection.js'

export interface ListedFile {
  path: string
  /** For messages. Peers see this name, so it says little of the driver's machine. */
  name: string
  /** Changes when the file does. */
  version: string
  isPipe: boolean
  storedBytes: number
}

export interface FoundFile extends ListedFile, Origin {
  /** After unzipping. Only an estimate, and 0 for a pipe. */
  bytes: number
  /** The names of the folders between the listing's base and the file. */
  folders: string[]
  /** What those folders add to each row. */
  folderValues?: FolderValue[]
}

interface Listing {
  /** The folder that was named, a lone file's folder, or the part of a glob before its first wildcard. */
  base: string
  files: ListedFile[]
}

const PLAIN_REASONS: Record<string, string> = {
  EACCES: 'this user may not read it',
  ENOENT: 'it is no longer there. Keep the files in place while a dataset needs them',
  Z_BUF_ERROR: 'its gzip data is cut short. Copy or download it again',
  Z_DATA_ERROR: 'its gzip data is damaged. Copy or download it again',
}

export function unreadable(path: string, problem: unknown): EmberswarmError {
  if (problem instanceof EmberswarmError) return problem
  const reason = PLAIN_REASONS[(problem as NodeJS.ErrnoException).code ?? ''] ?? messageOf(problem)
  return new EmberswarmError(
    'bad-file',
    printableLine(`Cannot read ${path}: ${reason}${reason.endsWith('?') ? '' : '.'}`),
  )
}

export function pathOf(method: string, path: string | URL): string {
  const text = path instanceof URL ? fileURLToPath(path) : path
  if (typeof text === 'string' && text !== '') return text
  throw new EmberswarmError('bad-argument', `${method}() takes a path, as a string or a file URL.`)
}

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b
}

export function listerFor({ terminal }: DriverCore, method: string): Lister {
  return { method, warn: (message) => terminal.warnOnce(message, () => message) }
}

/** The files that a path, folder or glob names, in the order of their names, with 2 before 10. None is opened. */
export function listFiles(pattern: string, lister: Lister): Listing {
  try {
    const stats = statIfAny(pattern)
    if (stats && !stats.isDirectory()) return { base: dirname(pattern), files: [describe(pattern, stats)] }
    if (!stats && !isGlob(pattern)) throw new Error(`there is no such file or folder (looked for ${resolve(pattern)})`)
    const { base, paths } = new Selection(pattern, stats !== undefined, lister)
    const keyed = [...paths].map((path) => ({
      path,
      key: `${path.replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${path}`,
    }))
    keyed.sort((left, right) => (left.key < right.key ? -1 : 1))
    return { base, files: keyed.map(({ path }) => describe(path, statSync(path))) }
  } catch (problem) {
    throw unreadable(pattern, problem)
  }
}

/** The listed files, with what a reader of lines or rows must know of each. */
export function findFiles(pattern: string, lister: Lister): FoundFile[] {
  const { base, files } = listFiles(pattern, lister)
  const markers = new Map<string, Marker | null>()
  return files.map((file) => {
    try {
      return {
        ...file,
        bytes: file.storedBytes < 4 ? file.storedBytes : unzippedBytes(file.path, file.storedBytes),
        folders: relative(base, dirname(file.path)).split(sep),
        ...originOf(file.path, markers),
      }
    } catch (problem) {
      throw unreadable(file.path, problem)
    }
  })
}

/** Changes when any of the files does. */
export function versionOf(files: ListedFile[]): string {
  return files.map(({ path, version }) => path + version).join()
}

function describe(path: string, stats: Stats): ListedFile {
  return {
    path,
    name: join(basename(dirname(path)), basename(path)),
    version: `${stats.dev} ${stats.ino} ${stats.isFile() ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : ''}`,
    isPipe: stats.isFIFO() || stats.isSocket(),
    storedBytes: stats.isFile() ? stats.size : 0,
  }
}

function unzippedBytes(path: string, storedBytes: number): number {
  const descriptor = openSync(path, 'r')
  try {
    const word = Buffer.alloc(4)
    readSync(descriptor, word, 0, 4, 0)
    if (!isGzip(word)) return storedBytes
    // A gzip file ends with the size of its last member, modulo 4 GiB.
    readSync(descriptor, word, 0, 4, storedBytes - 4)
    return Math.max(storedBytes, word.readUInt32LE())
  } finally {
    closeSync(descriptor)
  }
}
