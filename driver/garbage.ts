import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import type { Clock } from '../base/clock.js'
import { MIB } from '../base/units.js'

/** What the cluster keeps for one driver: how many caches, shuffles and broadcasts, and about how many bytes. */
export interface Holdings {
  groups: number
  bytes: number
}

const MIN_NEW_GROUPS = 8
const MIN_NEW_BYTES = 2 * MIB
/** The driver spends at most this share of its time on these collections. */
const MAX_TIME_SHARE = 0.02

/**
 * The cluster's memory for a dataset is freed when the driver's engine collects the dataset. The engine sees only a few
 * small objects, and may leave them for hours. So it is prompted whenever the cluster's holdings have doubled.
 */
export class GarbagePrompter {
  /** The least that was held since the last collection. */
  private least: Holdings = { groups: 0, bytes: 0 }
  private notBeforeMs = 0

  constructor(
    private readonly clock: Clock,
    private readonly collect: () => void,
  ) {}

  /** Call it as an action starts. */
  consider(held: Holdings): void {
    const { groups, bytes } = this.least
    this.least = { groups: Math.min(groups, held.groups), bytes: Math.min(bytes, held.bytes) }
    const hasGrown = held.groups >= groups + MIN_NEW_GROUPS && held.bytes >= bytes + Math.max(bytes, MIN_NEW_BYTES)
    const startMs = this.clock.now()
    if (!hasGrown || startMs < this.notBeforeMs) return
    this.collect()
    this.least = held
    this.notBeforeMs = startMs + (this.clock.now() - startMs) / MAX_TIME_SHARE
  }
}

let collector: (() => void) | undefined = globalThis.gc

export function collectGarbage(): void {
  if (!collector) {
    setFlagsFromString('--expose-gc')
    collector = runInNewContext('gc') as () => void
    setFlagsFromString('--no-expose-gc')
  }
  collector()
}
