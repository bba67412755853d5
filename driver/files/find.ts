import { closeSync, existsSync, openSync, readSync, type Stats, statSync } from 'node:fs'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { globSync, isDynamicPattern } from 'tinyglobby'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import { looksLikeBookkeeping, markedAsData, SUCCESS_MARKER } from './marker.js'
import { filesBelow } from './walk.js'

export interface ListedFile {
  path: string
  /** For messages. Peers see this name, so it says little of the driver's machine. */
  name: string
  /** Changes when the file does. */
  version: string
  isPipe: boolean
  storedBytes: number
}

export interface FoundFile extends ListedFile {
  /** After unzipping. Only an estimate, and 0 for a pipe. */
  bytes: number
}

interface Listing {
  /** The folder that was named, a lone file's folder, or the part of a glob before its first wildcard. */
  base: string
  files: ListedFile[]
  /** What a folder holds, beside success markers, that is left out for a name that starts with "_". */
  underscored: string[]
}

type Matches = Omit<Listing, 'files'> & { paths: string[] }

const FOLDERS_BEFORE_WILDCARD = /^(?:\\.|[^\\*?[{(])*\//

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

/** The files that a path, folder or glob names, in the order of their names, with 2 before 10. None is opened. */
export function listFiles(pattern: string): Listing {
  try {
    const stats = statSync(pattern, { throwIfNoEntry: false })
    if (stats && !stats.isDirectory())
      return { base: dirname(pattern), files: [describe(pattern, stats)], underscored: [] }
    if (!stats && !isDynamicPattern(pattern))
      throw new Error(`there is no such file or folder (looked for ${resolve(pattern)})`)
    const { paths, ...listing } = stats ? listFolder(pattern) : listMatches(pattern)
    const keyed = paths.map((path) => ({
      path,
      key: `${path.replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${path}`,
    }))
    keyed.sort((left, right) => (left.key < right.key ? -1 : 1))
    return { ...listing, files: keyed.map(({ path }) => describe(path, statSync(path))) }
  } catch (problem) {
    throw unreadable(pattern, problem)
  }
}

/** The listed files, each with its size after unzipping. */
export function findFiles(pattern: string): FoundFile[] {
  return listFiles(pattern).files.map((file) => {
    try {
      return { ...file, bytes: file.storedBytes < 4 ? file.storedBytes : unzippedBytes(file.path, file.storedBytes) }
    } catch (problem) {
      throw unreadable(file.path, problem)
    }
  })
}

function listFolder(folder: string): Matches {
  const marked = markedAsData(folder)
  const isData = (path: string): boolean => marked.has(path) || !looksLikeBookkeeping(path)
  const all = filesBelow(folder, marked.size > 0)
  const paths = all.filter(isData).map((path) => resolve(folder, path).replaceAll(sep, '/'))
  const underscored = all.filter(
    (path) => !isData(path) && !/(?:^|\/)\./.test(path) && basename(path) !== SUCCESS_MARKER,
  )
  if (paths.length > 0 || existsSync(join(folder, SUCCESS_MARKER))) return { base: folder, paths, underscored }
  const but =
    underscored.length > 0 ? ' but those whose names start with "_". To read them, use a glob that ends in /**' : ''
  throw new Error(`that folder has no files${but}`)
}

function listMatches(glob: string): Matches {
  const paths = globSync(glob, { absolute: true, expandDirectories: false })
  if (paths.length === 0) throw new Error('no file matches that pattern')
  const base = (FOLDERS_BEFORE_WILDCARD.exec(glob)?.[0] ?? '.').replace(/\\(.)/g, '$1')
  return { base, paths, underscored: [] }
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
