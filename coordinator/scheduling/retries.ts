import { minBy } from '../../base/collections.js'
import type { Failure } from '../../protocol/messages/fields.js'
import type { PeerLoad, Task } from './model.js'

/** How long a failed task waits for a better peer than the one that is free. */
const PATIENCE_MS = 30_000

function failuresOn(task: Task, load: PeerLoad): number {
  return task.failures.filter((entry) => entry.load.peer.id === load.peer.id).length
}

/** Whether a task that has to run again should take a free slot of this peer, or wait for another peer. */
export function suitsRetry(task: Task, load: PeerLoad, usable: ReadonlySet<PeerLoad>, nowMs: number): boolean {
  const last = task.failures.at(-1)
  if (!last || nowMs - last.atMs >= PATIENCE_MS) return true
  const { proven, spec } = task.stage
  // Several broken peers must not use up the `maxFailures` of a task that a working peer could finish.
  if (task.failures.length === spec.maxFailures - 1 && !proven.has(load)) {
    for (const other of proven) {
      if (usable.has(other) && failuresOn(task, other) === 0) return false
    }
  }
  const here = failuresOn(task, load)
  if (here === 0) return true
  // With more usable peers than failures, some peer has not failed the task yet.
  if (usable.size > task.failures.length) return false
  return here <= failuresOn(task, minBy(usable, (other) => failuresOn(task, other)) ?? load)
}

/**
 * Whether a task's latest failure goes to its driver at once, which then looks for the item to blame. A crash may be
 * one machine's own trouble, and with `verify` no single peer's word may reject an item.
 */
export function blamesItems(task: Task, { kind, items }: Failure, usable: ReadonlySet<PeerLoad>): boolean {
  if (!items) return false
  const { verify, maxFailures } = task.stage.spec
  const quorum = items.calls > 1 ? 1 : verify === 'adaptive' ? 2 : verify
  const isSame = (other: typeof items): boolean =>
    quorum === 1 || (other.calls === 1 && other.step === items.step && other.index === items.index)
  const witnesses = task.failures.filter((each) => each.items && isSame(each.items))
  const needed = Math.max(quorum, kind === 'crash' ? Math.min(2, usable.size, maxFailures) : 1)
  return new Set(witnesses.map(({ load }) => load.peer.id)).size >= needed
}
