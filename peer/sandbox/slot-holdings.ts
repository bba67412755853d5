import { getOrCreate } from '../../base/collections.js'
import type { Assignment } from './assignment.js'

/** A slot that takes longer to dispose of its values is stuck in a loop, and is replaced. */
export const TIDY_LIMIT_MS = 10_000

type Keyed = Assignment<{ key: string | undefined }>

function recipeKeysOf({ recipes = [], broadcasts }: Keyed): (string | undefined)[] {
  return recipes.map((recipe) => broadcasts.find(([number]) => number === recipe)?.[1].key)
}

/** What a pool knows of the `perSlot` values that one of its slots may hold. */
export class SlotHoldings {
  /** Whether the slot must be told to dispose of values before its next attempt. */
  needsTidying = false
  /** The keys of the recipes' bytes, by driver. */
  private readonly keys = new Map<string, Set<string | undefined>>()

  note(assignment: Keyed): void {
    if (!assignment.recipes) return
    const keys = getOrCreate(this.keys, assignment.driver, () => new Set())
    for (const key of recipeKeysOf(assignment)) keys.add(key)
  }

  /** Lowest for the slot that lacks the least, and among those for the slot that other attempts need the least. */
  costOf(assignment: Keyed): number {
    const keys = this.keys.get(assignment.driver)
    const lacking = assignment.recipes ? recipeKeysOf(assignment).filter((key) => !keys?.has(key)).length : 0
    return 2 * lacking + Math.min(1, this.keys.size)
  }

  drop(key: string): void {
    for (const [driver, keys] of this.keys) {
      if (keys.delete(key)) this.needsTidying = true
      if (keys.size === 0) this.keys.delete(driver)
    }
  }

  forgetDriver(driver: string): void {
    if (this.keys.delete(driver)) this.needsTidying = true
  }
}
