import { getOrCreate } from '../../base/collections.js'
import type { RecipePlan } from '../../task/plan.js'
import { TaskBroadcast } from './broadcast.js'
import { isRebuilt } from './functions.js'
import type { Loading } from './loading.js'
import { TaskPerSlot } from './per-slot.js'
import { type Flow, isThenable, settle } from './pipeline/flow.js'
import { AttemptScope, type RuntimeMemory, type SlotBytes } from './scope.js'
import { joinTwins } from './twins.js'

interface Entry {
  readonly handle: TaskPerSlot
  /** Of the recipe's bytes. The driver releases them when the program has dropped the handle. */
  readonly key: string | undefined
  isDropped: boolean
  made?: { scope: AttemptScope; dispose(): unknown }
}

/** One attempt's means of making values. */
interface Maker {
  scope: AttemptScope
  bytes: Map<number, SlotBytes>
}

function handlesIn({ objects }: AttemptScope): TaskPerSlot[] {
  return [...objects.values()].filter((object) => object instanceof TaskPerSlot)
}

/** Makes and keeps, for a Runtime, the value of each handle from `perSlot`. */
export class SlotValues {
  /** By the number of the recipe's broadcast. */
  private readonly entries = new Map<number, Entry>()
  /** Each comes after the values that it needs. */
  private readonly finished = new Set<Entry>()

  constructor(private readonly memory: RuntimeMemory) {}

  get isEmpty(): boolean {
    return this.entries.size === 0
  }

  /** Gives a value to each handle in the attempt's plan. */
  *provide(scope: AttemptScope, broadcasts: [number, SlotBytes][], loading: Loading): Flow {
    const maker = { scope, bytes: new Map(broadcasts) }
    const handles = handlesIn(scope)
    const isWarm = handles.every((handle) => this.entries.get(TaskPerSlot.recipeOf(handle))?.made)
    const flow = this.provideAll(handles, maker, new Set())
    yield* isWarm ? flow : loading.during(flow)
  }

  dropBytes(key: string): void {
    for (const entry of this.entries.values()) entry.isDropped ||= entry.key === key
  }

  /** Disposes of all values, or of those whose handles are dropped. An error there is nobody's to hear. */
  *dispose(which: 'all' | 'dropped'): Flow {
    const doomed = new Set<TaskPerSlot>()
    for (const entry of this.entries.values()) if (which === 'all' || entry.isDropped) doomed.add(entry.handle)
    // A handle is dropped no later than those that it needs, but the news may come in any order.
    for (const { handle, made } of this.finished) {
      if (made && handlesIn(made.scope).some((needed) => doomed.has(needed))) doomed.add(handle)
    }
    for (const handle of doomed) this.entries.delete(TaskPerSlot.recipeOf(handle))
    const leaving = [...this.finished].filter(({ handle }) => doomed.has(handle)).reverse()
    for (const entry of leaving) this.finished.delete(entry)
    for (const { handle, made } of leaving) {
      yield* settle((async () => made?.dispose())().catch(() => {}))
      TaskPerSlot.bind(handle, undefined)
    }
  }

  private *provideAll(handles: TaskPerSlot[], maker: Maker, seen: Set<TaskPerSlot>): Flow {
    for (const handle of handles) {
      if (seen.has(handle)) continue
      seen.add(handle)
      const number = TaskPerSlot.recipeOf(handle)
      const code = maker.bytes.get(number) as SlotBytes
      const entry = getOrCreate(this.entries, number, (): Entry => ({ handle, key: code.key, isDropped: false }))
      if (entry.made) {
        yield* this.provideAll(handlesIn(entry.made.scope), maker, seen)
        introduce(maker.scope, entry.made.scope)
      } else yield* this.make(entry, code, maker, seen)
    }
  }

  private *make(entry: Entry, code: SlotBytes, maker: Maker, seen: Set<TaskPerSlot>): Flow {
    const bytes = new Map(maker.bytes)
    const scope = new AttemptScope(this.memory.forRecipe(), bytes)
    const { make, dispose } = scope.decodePlan({ key: undefined, buffer: code.buffer }, undefined) as RecipePlan
    // The scope lasts, and must not keep the other broadcasts of the stage in memory.
    const named = new Set([...scope.objects.values()].flatMap((each) => (each instanceof TaskBroadcast ? each.id : [])))
    for (const number of bytes.keys()) if (!named.has(number)) bytes.delete(number)
    for (const [id, object] of scope.objects) if (isRebuilt(object)) joinTwins(id, object)
    yield* this.provideAll(handlesIn(scope), maker, seen)
    introduce(maker.scope, scope)
    const returned = make()
    const value = isThenable(returned) ? yield* settle(returned) : returned
    TaskPerSlot.bind(entry.handle, { value })
    entry.made = { scope, dispose: () => dispose?.(value) }
    this.finished.add(entry)
  }
}

/** Lets an attempt recognise, return and throw instances of a recipe's classes. */
function introduce(attempt: AttemptScope, recipe: AttemptScope): void {
  attempt.learnReferencesOf(recipe)
  for (const id of recipe.objects.keys()) {
    const own = attempt.objects.get(id)
    if (own && isRebuilt(own)) joinTwins(id, own)
  }
}
