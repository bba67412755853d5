import { formatBytes } from '../../../base/text.js'
import { MIB } from '../../../base/units.js'

const COLLECT_AFTER_BYTES = 16 * MIB
let garbageBytes = 0

/** Shared memory is freed only when every thread has collected its handle, and an idle thread never would. */
export function noteGarbage(bytes: number): void {
  garbageBytes += bytes
  if (garbageBytes < COLLECT_AFTER_BYTES) return
  garbageBytes = 0
  setImmediate(() => globalThis.gc?.())
}

export function outOfMemory(limitBytes: number): string {
  return `it ran out of memory, of which this peer gives tasks ${formatBytes(limitBytes)} (--max-memory)`
}
