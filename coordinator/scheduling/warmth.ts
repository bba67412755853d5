/** Which peers have slots that hold a stage's `perSlot` values. A wrong guess costs only one more loading. */
import { minBy } from '../../base/collections.js'
import type { Attempt, PeerLoad, Stage } from './model.js'
import type { PeerLoads } from './peer-loads.js'

/** The attempt's slot has just loaded. One that loads in two goes counts twice. */
export function recordWarmth({ task, load, loadingMs }: Attempt): void {
  for (const recipe of task.stage.recipes) {
    recipe.warmSlots.set(load, Math.min(load.peer.slots, (recipe.warmSlots.get(load) ?? 0) + 1))
    recipe.longestLoadingMs = Math.max(recipe.longestLoadingMs ?? 0, loadingMs)
  }
}

/** How many of the stage's values the best free slot of the peer lacks. A peer fills its warm slots first. */
function coldnessOf({ recipes }: Stage, load: PeerLoad): number {
  let busySlots = 0
  for (const { task } of load.attempts.values()) {
    if (task.stage.recipes.some((recipe) => recipes.includes(recipe))) busySlots++
  }
  return recipes.filter(({ warmSlots }) => (warmSlots.get(load) ?? 0) <= busySlots).length
}

/** A peer with a free slot that would have less to load for the stage than `load`, whose turn it is. */
export function warmerPeer(stage: Stage, load: PeerLoad, loads: PeerLoads): PeerLoad | undefined {
  const coldness = stage.recipes.length > 0 ? coldnessOf(stage, load) : 0
  if (coldness === 0) return undefined
  const warmest = minBy(loads.withFreeSlots(), (other) => (other.slow ? coldness : coldnessOf(stage, other)))
  return warmest && !warmest.slow && coldnessOf(stage, warmest) < coldness ? warmest : undefined
}
