/** Which files a folder or a glob stands for. */
import { existsSync } from 'node:fs'
import paths, { join, relative, resolve, sep } from 'node:path'
import { plural, printableLine } from '../../base/text.js'
import { type Match, matchesOf, readingsOf } from './glob.js'
import { markedAsData, SUCCESS_MARKER } from './marker.js'
import { filesBelow } from './walk.js'

export interface Lister {
  /** The reader's name, for messages. */
  method: string
  warn(message: string): void
  /** Cameras start the names of photos with "_", so a glob for whole files takes such names in. */
  globsUnderscores?: boolean
}

/** What Hadoop, Spark and Databricks keep beside their parts. It is left out without a word. */
const BOOKKEEPING = /^_(?:SUCCESS|temporary|logs|(?:common_|spark_)?metadata|(?:committed|started)_.*)$/

export class Selection {
  /** The folder that was named, or the folders of a glob before its first wildcard. */
  base: string
  /** Absolute, and with forward slashes. */
  readonly paths = new Set<string>()
  private readonly underscored = new Set<string>()
  /** Whether a saved folder is among the sources. Such a folder may have no files. */
  private hasMarker = false

  constructor(
    private readonly pattern: string,
    private readonly isFolder: boolean,
    private readonly lister: Lister,
  ) {
    this.base = resolve(pattern)
    if (isFolder) this.addFolder(this.base, [])
    else this.addMatches()
    this.report()
  }

  private addMatches(): void {
    const passedOver = (folder: string): void =>
      this.lister.warn(printableLine(`${this.pattern} leaves out ${folder}, which this user may not look into.`))
    let matches: Match[] = []
    for (const globs of readingsOf(this.pattern, paths)) {
      if (matches.length > 0) break
      const found = globs.map((glob) => matchesOf(glob, passedOver)).filter((each) => each.matches.length > 0)
      this.base = found[0]?.base ?? this.base
      matches = found.flatMap((each) => each.matches)
    }
    for (const { path, name, isFolder, underscored } of matches) {
      if (underscored.includes(SUCCESS_MARKER)) this.hasMarker = true
      const doubtful = underscored.filter((each) => !isColumnFolder(each) || (each === name && !isFolder))
      if (!isFolder) this.addFile(path, doubtful)
      else if (!doubtful.some((each) => BOOKKEEPING.test(each))) this.addFolder(path, doubtful)
    }
  }

  private addFolder(folder: string, underscoredAbove: string[]): void {
    const marked = markedAsData(folder)
    this.hasMarker ||= existsSync(join(folder, SUCCESS_MARKER))
    for (const path of filesBelow(folder, marked.size > 0)) {
      const names = marked.has(path) ? [] : path.split('/')
      if (names.some((name) => name[0] === '.')) continue
      const underscored = names.filter(
        (name, at) => name[0] === '_' && !(isColumnFolder(name) && at < names.length - 1),
      )
      this.addFile(join(folder, path), [...underscoredAbove, ...underscored])
    }
  }

  private addFile(path: string, underscored: string[]): void {
    if (underscored.some((name) => BOOKKEEPING.test(name))) return
    const isRead = underscored.length === 0 || (this.lister.globsUnderscores && !this.isFolder)
    ;(isRead ? this.paths : this.underscored).add(path.replaceAll(sep, '/'))
  }

  private report(): void {
    const { pattern, lister } = this
    const leftOut = [...this.underscored].filter((path) => !this.paths.has(path))
    const glob = lister.globsUnderscores ? 'that ends in /**' : 'that spells the "_" out, such as {*,_*}'
    if (this.paths.size === 0 && !this.hasMarker) {
      const but = leftOut.length > 0 ? ` but those whose names start with "_". To read them, use a glob ${glob}` : ''
      throw new Error(`${this.isFolder ? 'that folder has no files' : 'no file matches that pattern'}${but}`)
    }
    if (leftOut[0] === undefined) return
    lister.warn(
      printableLine(
        `${lister.method}() leaves out ${plural(leftOut.length, 'file')} in ${pattern}, such as ${relative(this.base, leftOut[0])}, for a name that starts with "_". To read such files, use a glob ${glob}.`,
      ),
    )
  }
}

/** As in Spark, `_day=1` names a column. */
function isColumnFolder(name: string): boolean {
  return name.includes('=')
}
