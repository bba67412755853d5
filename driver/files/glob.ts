/**
 * Matches a glob one name at a time, against what is really there. So a name that exists is never taken for a pattern,
 * and nothing is passed over unseen.
 */
import { type Stats, statSync } from 'node:fs'
import { join, type PlatformPath, resolve } from 'node:path'
import picomatch from 'picomatch'
import { indicesBelow } from '../../base/collections.js'
import { type Entry, entriesOf, walkFolders } from './walk.js'

export interface Match extends Entry {
  path: string
  /** The names in the path that start with "_", and that only a wildcard matched. */
  underscored: string[]
}

interface Glob {
  root: string
  names: string[]
  /** How many of the names may be part of the base. */
  baseNames: number
}

const SPELLS_UNDERSCORE = /(?:^|[{,(|[])_/
const BRACES_WITH_SLASH = /(?<!\\)\{([^{}]*\/[^{}]*)\}/
const MAX_RANGE = 10_000
const NO_SUCH_PATH = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'EINVAL']

export function statIfAny(path: string): Stats | undefined {
  try {
    return statSync(path)
  } catch (problem) {
    if (NO_SUCH_PATH.includes((problem as NodeJS.ErrnoException).code ?? '')) return undefined
    throw problem
  }
}

export function isGlob(text: string): boolean {
  return /[*?[{(]/.test(text)
}

/** A backslash may part names or escape a character. The system's own habit comes first. */
export function readingsOf(glob: string, paths: PlatformPath): Glob[][] {
  const split = (text: string): Pick<Glob, 'root' | 'names'> => {
    const { root } = paths.parse(text)
    return { root, names: text.slice(root.length).split('/').filter(Boolean) }
  }
  const withSlashes = glob.replaceAll('\\', '/')
  return [...new Set(paths.sep === '/' ? [glob, withSlashes] : [withSlashes, glob])].map((text) => {
    const choices = withoutSlashesInBraces(text)
    const sharedNames = split(choices.length > 1 ? text.slice(0, text.search(BRACES_WITH_SLASH) + 1) : text).names
      .length
    return choices.map((choice) => ({ ...split(choice), baseNames: sharedNames - 1 }))
  })
}

function withoutSlashesInBraces(glob: string): string[] {
  const found = BRACES_WITH_SLASH.exec(glob)
  if (!found?.[1]?.includes(',')) return [glob]
  const { 0: braces, 1: inside, index } = found
  const [before, after] = [glob.slice(0, index), glob.slice(index + braces.length)]
  return inside.split(',').flatMap((choice) => withoutSlashesInBraces(before + choice + after))
}

/** `passedOver` hears of each folder that this user may not look into. The base is what lies before any wildcard. */
export function matchesOf(
  { root, names, baseNames }: Glob,
  passedOver: (folder: string) => void,
): { base: string; matches: Match[] } {
  const look = <T>(folder: string, find: (folder: string) => T[]): T[] => {
    try {
      return find(folder)
    } catch (problem) {
      if ((problem as NodeJS.ErrnoException).code !== 'EACCES') throw problem
      passedOver(folder)
      return []
    }
  }
  let base = resolve(root)
  let isInBase = true
  let matches: Match[] = [{ name: '', isFolder: true, path: base, underscored: [] }]
  for (const [index, name] of names.entries()) {
    const folders = matches.filter(({ isFolder }) => isFolder)
    const named = (real: string): Match[] => folders.flatMap((from) => look(from.path, () => entryNamed(real, from)))
    matches = /^\*+$/.test(name) ? [] : named(name)
    if (matches.length === 0 && name.includes('\\')) matches = named(name.replace(/\\(.)/gs, '$1'))
    isInBase &&= index < baseNames && matches.length > 0
    if (isInBase) base = (matches[0] as Match).path
    if (matches.length > 0 || !isGlob(name)) continue
    const children = (from: Match): Match[] => look(from.path, entriesOf).map((entry) => below(from, entry, name))
    if (name === '**') matches = folders.flatMap((from) => allBelow(from, children, index === names.length - 1))
    else matches = folders.flatMap(children).filter(matcherFor(name))
  }
  return { base, matches }
}

function entryNamed(name: string, from: Match): Match[] {
  const path = join(from.path, name)
  const stats = statIfAny(path)
  return stats ? [{ ...from, name, path, isFolder: stats.isDirectory() }] : []
}

function below({ path, underscored }: Match, entry: Entry, wildcard: string): Match {
  const isUnspelt = entry.name[0] === '_' && !SPELLS_UNDERSCORE.test(wildcard)
  return { ...entry, path: join(path, entry.name), underscored: isUnspelt ? [...underscored, entry.name] : underscored }
}

/** At the end of a glob, `**` stands for files. Elsewhere it stands for any number of folders. */
function allBelow(from: Match, children: (folder: Match) => Match[], isLast: boolean): Match[] {
  const found: Match[] = []
  walkFolders(from, (folder) => {
    const inside = children(folder).filter(({ name }) => name[0] !== '.')
    for (const match of isLast ? inside.filter(({ isFolder }) => !isFolder) : [folder]) found.push(match)
    return inside.filter(({ isFolder }) => isFolder)
  })
  return found
}

/** Brackets as in `export (1)*` are part of a name. They may also make a choice, as in `@(a|b)`. */
function matcherFor(wildcard: string): (entry: Entry) => boolean {
  const plain = wildcard.replace(/\\.|[()]/g, (token) => (token.length > 1 ? token : `\\${token}`))
  const readings = /[@!+*?]\(|\|/.test(wildcard) ? [wildcard, plain] : [plain]
  const fits = picomatch(readings, { nonegate: true, posix: true, flags: 's', expandRange })
  return ({ name }) => fits(name)
}

/** The library makes a class of characters of `{8..11}`. Leading zeros set a width, as in a shell. */
function expandRange(...ends: unknown[]): string {
  const [from = '', to = '', step] = ends.filter((end) => typeof end === 'string')
  if (/^[a-z]{2}$/i.test(from + to) && !step) return `[${[from, to].sort().join('-')}]`
  const [low, count] = [Math.min(Number(from), Number(to)), Math.abs(Number(to) - Number(from)) + 1]
  if (!/^\d+$/.test(from) || !/^\d+$/.test(to) || step || count > MAX_RANGE)
    throw new Error(`a range in braces takes two letters, or two whole numbers less than ${MAX_RANGE} apart`)
  const width = /^0\d/.test(from) || /^0\d/.test(to) ? Math.max(from.length, to.length) : 0
  return `(?:${indicesBelow(count)
    .map((index) => String(low + index).padStart(width, '0'))
    .join('|')})`
}
