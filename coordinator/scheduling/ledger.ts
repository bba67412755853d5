import type { Fate } from '../../protocol/status.js'
import type { Attempt, Task } from './model.js'

/** Decides which attempt counts: the first success of each task, and no other. */
export class Ledger {
  /** What became of all attempts since the coordinator started. */
  readonly tally: Record<Fate, number> = { committed: 0, failed: 0, lost: 0, discarded: 0, checked: 0 }

  /** Returns whether this success is the one that counts. */
  commit(attempt: Attempt): boolean {
    if (this.isCommitted(attempt.task)) return false
    attempt.task.committedBy = attempt
    attempt.task.stage.committed++
    attempt.load.committed++
    return true
  }

  isCommitted(task: Task): boolean {
    return task.committedBy !== undefined
  }
}
