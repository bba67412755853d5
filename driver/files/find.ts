import { closeSync, existsSync, openSync, readSync, type Stats, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { globSync, isDynamicPattern } from 'tinyglobby'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'

export interface FoundFile {
  path: string
  /** For messages. Peers see this name, so it says little of the driver's machine. */
  name: string
  /** Changes when the file does. */
  version: string
  isPipe: boolean
  storedBytes: number
  /** After unzipping. Only an estimate, and 0 for a pipe. */
  bytes: number
}

/** A folder that was saved whole holds a file of this name, as in Spark. */
export const SUCCESS_MARKER = '_SUCCESS'

const PLAIN_REASONS: Record<string, string> = {
  EACCES: 'this user may not read it',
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

/** The files that a path, folder or glob names, in the order of their names, with 2 before 10. */
export function findFiles(pattern: string): FoundFile[] {
  try {
    const stats = statSync(pattern, { throwIfNoEntry: false })
    if (stats && !stats.isDirectory()) return [describe(pattern, stats)]
    if (!stats && !isDynamicPattern(pattern))
      throw new Error(`there is no such file or folder (looked for ${resolve(pattern)})`)
    // As in Spark, names that start with "." or "_" are a folder's bookkeeping.
    const paths = stats
      ? globSync('**', { cwd: pattern, ignore: ['**/_*', '**/_*/**'], absolute: true })
      : globSync(pattern, { absolute: true, expandDirectories: false })
    if (paths.length === 0 && !(stats && existsSync(join(pattern, SUCCESS_MARKER))))
      throw new Error(stats ? 'that folder has no files' : 'no file matches that pattern')
    const keyed = paths.map((path) => ({
      path,
      key: `${path.replace(/\d+/g, (digits) => digits.padStart(20, '0'))}\0${path}`,
    }))
    return keyed
      .sort((left, right) => (left.key < right.key ? -1 : 1))
      .map(({ path }) => describe(path, statSync(path)))
  } catch (problem) {
    throw unreadable(pattern, problem)
  }
}

function describe(path: string, stats: Stats): FoundFile {
  const storedBytes = stats.isFile() ? stats.size : 0
  return {
    path,
    name: join(basename(dirname(path)), basename(path)),
    version: `${stats.dev} ${stats.ino} ${stats.isFile() ? `${stats.size} ${stats.mtimeMs}` : ''}`,
    isPipe: stats.isFIFO() || stats.isSocket(),
    storedBytes,
    bytes: storedBytes < 4 ? storedBytes : unzippedBytes(path, storedBytes),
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
