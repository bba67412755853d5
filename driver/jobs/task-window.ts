import { MIB } from '../../base/units.js'
import { MAX_OPEN_TASKS } from '../../protocol/limits.js'
import type { TaskInput } from './feed.js'
import type { Job } from './job.js'

// How far the driver reads ahead of the cluster. Past the first two bounds, it reads only to keep slots fed.
const READ_AHEAD_TASKS = 1024
const READ_AHEAD_BYTES = 32 * MIB
const MAX_READ_AHEAD_BYTES = 512 * MIB
/** An input cannot go to disk while it waits for its stage's packages, or to be compressed. */
const MAX_UNPREPARED_BYTES = 16 * MIB
/** About what the driver holds for each slice of an open task. */
const SLICE_BYTES = 128

export function heldBytesOf({ bytes, selections = [] }: TaskInput): number {
  return selections.reduce((total, { partitions }) => total + SLICE_BYTES * partitions.length, bytes?.length ?? 0)
}

/** Bounds the tasks that a `StageRunner` has open at a time, by their number and by the bytes of their inputs. */
export class TaskWindow {
  openTasks = 0
  private openBytes = 0
  private unpreparedBytes = 0
  private roomFreed: (() => void) | undefined

  constructor(private readonly job: Job) {}

  get hasRoom(): boolean {
    if (this.unpreparedBytes >= MAX_UNPREPARED_BYTES) return false
    if (this.openTasks < READ_AHEAD_TASKS && this.openBytes < READ_AHEAD_BYTES) return true
    const perSlot = this.openBytes < READ_AHEAD_BYTES ? 8 : 2
    const wanted = Math.min(MAX_OPEN_TASKS, Math.max(1, perSlot * (this.job.core.connection.capacity?.slots ?? 0)))
    return this.openTasks < wanted && this.openBytes < MAX_READ_AHEAD_BYTES
  }

  /** Resolves when the next task is prepared or leaves. Only one caller may wait. */
  changed(): Promise<void> {
    return this.job.promise((wake) => (this.roomFreed = wake))
  }

  enter(bytes: number): void {
    this.openTasks++
    this.openBytes += bytes
    this.unpreparedBytes += bytes
  }

  /** Call once between `enter` and `leave`, also if the preparing failed. */
  prepared(bytes: number): void {
    this.unpreparedBytes -= bytes
    this.roomFreed?.()
  }

  leave(bytes: number): void {
    this.openTasks--
    this.openBytes -= bytes
    this.roomFreed?.()
  }
}
