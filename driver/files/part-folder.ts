import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { homedir } from 'node:os'
import { basename, dirname, join, resolve, sep } from 'node:path'
import { EmberswarmError, messageOf, tryTo } from '../../base/errors.js'
import { renamePatiently } from '../../base/node/system.js'
import { printableLine } from '../../base/text.js'
import type { ResumeFolder } from '../resume/folder.js'
import type { SaveNote } from '../resume/save-note.js'
import { FileTree } from './file-tree.js'
import { type CsvNotes, markerFor, SUCCESS_MARKER } from './marker.js'

const unfinished = new Set<PartFolder>()

function discardAll(): void {
  for (const folder of unfinished) folder.discard()
}

/** A save writes its files into a hidden folder beside the target, and one rename puts them all in place. */
export class PartFolder {
  /** For the marker. */
  csvNotes: CsvNotes | undefined
  private readonly path: string
  private readonly scratch: string
  private readonly parts: string
  private readonly tree: FileTree
  private readonly note: SaveNote | undefined
  /** Set if the work is done and only the last rename has failed. */
  private isKept = false

  /** @throws EmberswarmError if something is in the way. */
  constructor(
    path: string,
    private readonly overwrites: boolean,
    resume?: ResumeFolder,
  ) {
    this.path = resolve(path)
    this.note = resume?.noteOfSave(this.path)
    this.scratch = this.guarded(() => {
      this.checkFree()
      mkdirSync(dirname(this.path), { recursive: true })
      return mkdtempSync(join(dirname(this.path), `.${basename(this.path).slice(0, 50)}.saving-`))
    })
    this.parts = join(this.scratch, 'new')
    mkdirSync(this.parts)
    this.tree = new FileTree(this.parts)
    if (unfinished.add(this).size === 1) process.on('exit', discardAll)
    resume?.writing(() => this.note?.begin(this.scratch))
  }

  write(partition: number, extension: string, bytes: Uint8Array): void {
    this.guarded(() => writeFileSync(join(this.parts, `part-${String(partition).padStart(5, '0')}${extension}`), bytes))
  }

  /** The path may be a stranger's text. */
  addFile(path: string, bytes: Uint8Array): void {
    this.guarded(() => this.tree.add(path, bytes))
  }

  commit(): void {
    this.guarded(() => {
      writeFileSync(join(this.parts, SUCCESS_MARKER), markerFor(this.tree.filePaths, this.csvNotes), { flag: 'wx' })
      const old = this.checkFree() ? undefined : join(this.scratch, 'old')
      this.note?.willCommit(this.parts)
      try {
        if (old) renamePatiently(this.path, old)
        renamePatiently(this.parts, this.path)
      } catch (error) {
        this.isKept = true
        const isOldAway = old && existsSync(old) && !tryTo(() => renamePatiently(old, this.path) ?? true)
        const earlier = isOldAway ? `, and the earlier files in ${old}` : ''
        throw new Error(`${messageOf(error)}. The finished files are in ${this.parts}${earlier}. Move them by hand`)
      }
    })
  }

  /** Removes whatever was not committed, and what a commit replaced. */
  discard(): void {
    // What a scanner still holds open only takes room.
    if (!this.isKept) tryTo(() => rmSync(this.scratch, { recursive: true, force: true, maxRetries: 3 }))
    unfinished.delete(this)
    if (unfinished.size === 0) process.off('exit', discardAll)
  }

  /** Returns whether nothing is at the path. */
  private checkFree(): boolean {
    const stats = lstatSync(this.path, { throwIfNoEntry: false })
    if (!stats) return true
    // Only the system's own answer has each name in its true case, which Windows and macOS otherwise ignore.
    const real = stats.isDirectory() ? join(realpathSync.native(this.path), sep) : undefined
    if (
      real &&
      [process.cwd(), homedir()].some(
        (kept) => existsSync(kept) && join(realpathSync.native(kept), sep).startsWith(real),
      )
    ) {
      throw new Error(
        'it holds the working folder or the home folder, which a save never replaces. Save to a folder of its own',
      )
    }
    if (this.overwrites || (real && readdirSync(this.path).length === 0) || this.note?.isTargetOurs()) return false
    const changed = this.note?.hasSavedBefore ? ', and has changed since an earlier run saved it' : ''
    throw new Error(`it exists already${changed}. Pass { overwrite: true } to replace it, or choose another path`)
  }

  private guarded<T>(action: () => T): T {
    try {
      return action()
    } catch (cause) {
      throw new EmberswarmError('bad-file', printableLine(`Cannot save to ${this.path}: ${messageOf(cause)}.`))
    }
  }
}
