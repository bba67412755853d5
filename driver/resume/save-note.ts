import { rmSync, statSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { filesBelow } from '../files/walk.js'
import { readCheckedJson, writeCheckedJson } from './checked-files.js'
import { digestOf } from './digests.js'

interface Noted {
  /** The name of the hidden folder beside the target, in which the latest save gathered its files. */
  scratch?: string
  /** The digests of the latest folders that were put in place, or were about to be. */
  listings: string[]
}

/**
 * What a resume folder knows of the saves to one path. The same command must get past a save that it has finished
 * before, so a save may replace the folder that an earlier run has put there, for as long as nobody has changed that.
 */
export class SaveNote {
  private readonly file: string
  private readonly noted: Noted

  /** A second save to one path in one run must not find the path free. */
  constructor(
    folder: string,
    private readonly target: string,
    private readonly isFirstInRun: boolean,
  ) {
    this.file = join(folder, `${digestOf([target])}.save`)
    this.noted = readCheckedJson<Noted>(this.file) ?? { listings: [] }
  }

  get hasSavedBefore(): boolean {
    return this.isFirstInRun && this.noted.listings.length > 0
  }

  isTargetOurs(): boolean {
    return this.hasSavedBefore && this.noted.listings.includes(listingOf(this.target))
  }

  /** Also removes what a save that was killed has left behind. */
  begin(scratch: string): void {
    const left = this.isFirstInRun && this.noted.scratch
    if (left) rmSync(join(dirname(this.target), basename(left)), { recursive: true, force: true })
    this.noted.scratch = basename(scratch)
    writeCheckedJson(this.file, this.noted)
  }

  /** Call before `parts` takes the target's place, since the driver may die on either side of that. */
  willCommit(parts: string): void {
    const inPlace = this.isTargetOurs() ? [listingOf(this.target)] : []
    this.noted.listings = [listingOf(parts), ...inPlace]
    writeCheckedJson(this.file, this.noted)
  }
}

function listingOf(folder: string): string {
  try {
    return digestOf(
      filesBelow(folder, true)
        .sort()
        .flatMap((path) => {
          const { size, mtimeMs } = statSync(join(folder, path))
          return [path, `${size} ${mtimeMs}`]
        }),
    )
  } catch {
    return ''
  }
}
