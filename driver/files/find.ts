import { closeSync, openSync, readSync, type Stats, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { globSync, isDynamicPattern } from 'tinyglobby'
import { EmberswarmError, messageOf } from '../../protocol/errors.js'

export interface FoundFile {
  path: string
  /** After unzipping. Only an estimate, and 0 for a pipe. */
  bytes: number
}

const PLAIN_REASONS: Record<string, string> = {
  EACCES: 'this user may not read it',
  Z_BUF_ERROR: 'its gzip data is cut short. Copy or download it again',
  Z_DATA_ERROR: 'its gzip data is damaged. Copy or download it again',
}

export function unreadable(path: string, problem: unknown): EmberswarmError {
  if (problem instanceof EmberswarmError) return problem
  const reason = PLAIN_REASONS[(problem as NodeJS.ErrnoException).code ?? ''] ?? messageOf(problem)
  return new EmberswarmError('bad-file', `Cannot read ${path}: ${reason}.`)
}

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b
}

/** The files that a path, folder or glob names, in the order of their names. */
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
    if (paths.length === 0) throw new Error(stats ? 'that folder has no files' : 'no file matches that pattern')
    return paths.sort().map((path) => describe(path, statSync(path)))
  } catch (problem) {
    throw unreadable(pattern, problem)
  }
}

function describe(path: string, stats: Stats): FoundFile {
  if (!stats.isFile() || stats.size < 4) return { path, bytes: stats.isFile() ? stats.size : 0 }
  const descriptor = openSync(path, 'r')
  try {
    const word = Buffer.alloc(4)
    readSync(descriptor, word, 0, 4, 0)
    if (!isGzip(word)) return { path, bytes: stats.size }
    // A gzip file ends with the size of its last member, modulo 4 GiB.
    readSync(descriptor, word, 0, 4, stats.size - 4)
    return { path, bytes: Math.max(stats.size, word.readUInt32LE()) }
  } finally {
    closeSync(descriptor)
  }
}
