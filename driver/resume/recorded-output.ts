import { KIB } from '../../base/units.js'
import type { OutputCopy } from '../jobs/feed.js'
import type { ResumeFolder } from './folder.js'
import { type Renumbering, renumberedOutput } from './renumbering.js'

/** About what the smallest file takes of a disk. */
const MIN_FILE_BYTES = 4 * KIB

/** A task's output in a resume folder. It is read only if a task that has no record needs it. */
export class RecordedOutput implements OutputCopy {
  /** `numbers` leads from the ids in the output to this run's, if the two differ. */
  constructor(
    private readonly folder: ResumeFolder,
    private readonly key: string,
    private readonly ends: number[],
    private readonly numbers: Renumbering | undefined,
  ) {}

  isWhole(): boolean {
    return this.folder.records.readOutput(this.key) !== undefined
  }

  read(): ReturnType<OutputCopy['read']> {
    const { folder, key, ends, numbers } = this
    const bytes = folder.records.readOutput(key)
    if (!bytes) {
      folder.terminal.noticeOnce(
        'lost output',
        () => 'Running tasks again whose outputs are damaged, or no longer kept.',
      )
      return void folder.records.remove(key)
    }
    return numbers ? renumberedOutput(bytes, ends, numbers) : { bytes, ends }
  }

  release(isSpent: boolean): void {
    if (isSpent) this.folder.noteSpent(this.key, Math.max(MIN_FILE_BYTES, this.ends.at(-1) ?? 0))
  }
}
