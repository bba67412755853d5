import { mkdirSync, realpathSync } from 'node:fs'
import type { CancelTimer, Clock } from '../../base/clock.js'
import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError, messageOf } from '../../base/errors.js'
import { plural, printableLine } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import type { Terminal } from '../terminal.js'
import { digestOf } from './digests.js'
import { lockFolder } from './lock.js'
import { type Manifest, readManifest, writeManifest } from './manifest.js'
import { Records } from './records.js'
import { SaveNote } from './save-note.js'
import { tidyAfterSuccess, tidyBeforeRun } from './tidying.js'

export interface ResumeSetting {
  folder: string
  /** Whether every context of the program gets this folder, so that each needs positions of its own. */
  isForAllContexts: boolean
}

/** Outputs that the program has let go of stay up to this size, since an edit to a later step could use them. */
const MAX_SPENT_BYTES = 16 * MIB
const REPORT_AFTER_MS = 500

/** What this process has done in each folder: how many contexts it has had there, and which last used each record. */
const visits = new Map<string, { contexts: number; keys: Map<string, number> }>()

/** One context's use of the folder in which committed tasks are kept. Each stage gets a `StageRecords` on it. */
export class ResumeFolder {
  readonly records: Records
  readonly run: number
  /** Whether a job has failed, after which the run says nothing of which records are of use. */
  hasFailed = false
  private readonly path: string
  private readonly manifest: Manifest
  private readonly usedKeys: Map<string, number>
  private readonly context: number
  private readonly counts = new Map<string, number | undefined>()
  private readonly occurrences = new Map<string, number>()
  /** The sizes of spent outputs by their keys, oldest first. */
  private readonly spent = new Map<string, number>()
  private spentBytes = 0
  private unreportedTasks = 0
  private cancelReport: CancelTimer | undefined
  private unlock: (() => void) | undefined
  private readonly closeAtExit = (code: number): void => this.close(code === 0)

  /** @throws EmberswarmError if the folder cannot be used. */
  constructor(
    private readonly setting: ResumeSetting,
    readonly terminal: Terminal,
    private readonly clock: Clock,
  ) {
    try {
      mkdirSync(setting.folder, { recursive: true })
      this.path = realpathSync(setting.folder)
      this.unlock = lockFolder(this.path)
      this.manifest = readManifest(this.path)
      writeManifest(this.path, this.manifest)
      this.records = new Records(this.path)
      const visit = getOrCreate(visits, this.path, () => ({ contexts: 0, keys: new Map<string, number>() }))
      this.usedKeys = visit.keys
      this.context = visit.contexts++
      tidyBeforeRun(this.records, this.usedKeys)
    } catch (cause) {
      this.unlock?.()
      throw this.problem('resume', cause)
    }
    this.run = 1 + this.records.places.reduce((most, [newest]) => Math.max(most, newest?.run ?? 0), 0)
    process.on('exit', this.closeAtExit)
  }

  /** How often this run has had `name` before. Work that a program does twice may have two results. */
  occurrenceOf(name: string): number {
    const count = this.occurrences.get(name) ?? 0
    this.occurrences.set(name, count + 1)
    return count
  }

  /** Names where a stage stands in the program. No lookup depends on it. */
  nextPosition(action: string, stage: string): string {
    const name = `${this.setting.isForAllContexts ? this.context : 0} ${action} ${stage}`
    const position = digestOf([name, String(this.occurrenceOf(name))]).slice(0, 12)
    this.counts.set(position, undefined)
    return position
  }

  nextSeed(): number {
    return Number.parseInt(digestOf([this.manifest.salt, String(this.occurrenceOf('seed'))]).slice(0, 8), 16)
  }

  noteOfSave(target: string): SaveNote {
    return new SaveNote(this.path, target, this.occurrenceOf(`save ${target}`) === 0)
  }

  noteCount(position: string, partitions: number): void {
    this.counts.set(position, partitions)
  }

  /** Whether this context has read or written the record. */
  isUsed(key: string): boolean {
    return this.usedKeys.get(key) === this.context
  }

  noteUsed(key: string): void {
    this.usedKeys.set(key, this.context)
    this.spentBytes -= this.spent.get(key) ?? 0
    this.spent.delete(key)
  }

  noteTakenOver(): void {
    this.unreportedTasks++
    this.cancelReport?.()
    this.cancelReport = this.clock.after(REPORT_AFTER_MS, () => this.report())
  }

  noteSpent(key: string, bytes: number): void {
    if (!this.unlock || this.spent.has(key)) return
    this.spent.set(key, bytes)
    this.spentBytes += bytes
    for (const [oldest, size] of this.spent) {
      if (this.spentBytes <= MAX_SPENT_BYTES) break
      this.records.removeOutput(oldest)
      this.spent.delete(oldest)
      this.spentBytes -= size
    }
  }

  /** Runs `write`, and says what a failure means for the job. */
  writing<T>(write: () => T): T {
    try {
      if (!this.unlock) throw new Error('the context has been stopped')
      return write()
    } catch (cause) {
      throw this.problem('keep finished work', cause)
    }
  }

  /** `hasEndedWell` if the program has done all that it meant to. */
  close(hasEndedWell: boolean): void {
    if (!this.unlock) return
    process.off('exit', this.closeAtExit)
    this.report()
    try {
      if (!hasEndedWell || this.hasFailed || this.counts.size === 0) return
      const use = { keys: this.usedKeys, counts: this.counts }
      const runsUnused = tidyAfterSuccess(this.records, use, this.manifest.runsUnused, this.context === 0)
      writeManifest(this.path, { ...this.manifest, runsUnused })
    } catch {
      // The work is done, and the next run tidies.
    } finally {
      this.unlock()
      this.unlock = undefined
    }
  }

  private report(): void {
    this.cancelReport?.()
    if (this.unreportedTasks > 0)
      this.terminal.notice(`Took over ${plural(this.unreportedTasks, 'finished task')} from ${this.setting.folder}.`)
    this.unreportedTasks = 0
  }

  private problem(verb: string, cause: unknown): EmberswarmError {
    if (cause instanceof EmberswarmError) return cause
    const { code } = cause as NodeJS.ErrnoException
    const reason =
      code === 'ENOSPC' || code === 'EDQUOT' || code === 'EFBIG'
        ? 'the disk is full. Nothing that was kept is lost: free some space, and run the same command again'
        : code === 'EEXIST' || code === 'ENOTDIR'
          ? 'a file is in the way. Name a folder'
          : messageOf(cause)
    return new EmberswarmError('bad-file', printableLine(`Cannot ${verb} in ${this.setting.folder}: ${reason}.`), {
      cause,
    })
  }
}
