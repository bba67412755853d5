import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { badPath, namesOf } from './saved-paths.js'

/** Fills a new, empty folder with files, and never writes through or over anything that is there. */
export class FileTree {
  /** What was made, by its path in Unicode's composed form: two spellings of one letter are one name. */
  private readonly made = new Map<string, { path: string; isFile: boolean }>()

  constructor(private readonly root: string) {}

  get filePaths(): string[] {
    return [...this.made.values()].filter(({ isFile }) => isFile).map(({ path }) => path)
  }

  /** @throws Error if the path is unfit, or clashes with an earlier one. */
  add(wanted: string, bytes: Uint8Array): void {
    const names = namesOf(wanted)
    for (let depth = 1; depth <= names.length; depth++) {
      const path = names.slice(0, depth).join('/')
      const isFile = depth === names.length
      const known = this.made.get(path.normalize())
      if (known && known.isFile !== isFile)
        throw badPath(path, 'is needed both for a file and for a folder. Rename one of them')
      if (known?.path === path && !isFile) continue
      if (known) throw badPath(path, 'comes twice. Give each item a path of its own')
      this.create(path, isFile ? bytes : undefined)
      this.made.set(path.normalize(), { path, isFile })
    }
  }

  /** Only the file system knows which names it takes for the same. */
  private create(path: string, bytes: Uint8Array | undefined): void {
    try {
      if (bytes) writeFileSync(join(this.root, path), bytes, { flag: 'wx' })
      else mkdirSync(join(this.root, path))
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
      throw badPath(path, 'comes twice on this file system, which may ignore case. Give each item a path of its own')
    }
  }
}
