/** The functions given to `perSlot` are a plan of their own, which is captured once and travels as a broadcast. */
import { getOrCreate } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { describeAccumulator } from '../../task/accumulators/accumulator.js'
import type { PerSlotDefinition } from '../../task/definitions.js'
import { type Callback, EMPTY_PLAN, type RecipePlan } from '../../task/plan.js'
import type { DriverCore } from '../core.js'
import type { Imports } from '../packages/imports.js'
import { cycleError, type Recipe, recipeOf } from '../per-slot.js'
import { newInternalBroadcastId, prepareBroadcast } from '../sending/preparation.js'
import type { Attachment, PreparedBroadcast } from '../wire/attachment.js'
import { Lease } from '../wire/lease.js'
import type { VariableUse } from './definition.js'

/** What it takes to tell whether two plans, of any runs, compute the same. */
export interface EncodedPlan {
  bytes: Uint8Array
  /** The plan's own, in the order of their rows, and then those of its recipes. */
  references: object[]
  /** What messages call some of the references. */
  labels: ReadonlyMap<object, string>
  /** The rows that hold a step of `broadcastJoin`. */
  joinRows: number[]
  /** By their handles. */
  recipes: ReadonlyMap<object, EncodedPlan>
}

/** What a plan takes over from the recipe of each handle that it names. */
export interface PlanParts extends EncodedPlan {
  /** The references that the tasks' outputs may name. */
  storable: object[]
  attachments: Attachment[]
  imports: Imports
  /** The variables that a function given to `perSlot` changes. */
  changes: VariableUse[]
}

type Capture = (
  plan: RecipePlan,
  labels: Map<object, string>,
) => PlanParts & { accumulators: Map<number, Parameters<typeof describeAccumulator>[0]> }

interface CapturedRecipe extends PlanParts {
  /** The context that `attachments` belong to. */
  core: DriverCore
  prepared: Promise<PreparedBroadcast>
  byCore: WeakMap<DriverCore, Attachment[]>
}

const numbers = new WeakMap<object, number>()
const captured = new WeakMap<object, CapturedRecipe>()
const capturing = new Set<object>()
/** The handle of each recipe's attachment. Only plans and outer recipes, which hold the handle anyway, hold that. */
const owners = new WeakMap<Attachment, object>()
const unreachable = new FinalizationRegistry<Lease>((lease) => lease.release(true))

function numberOf(handle: object): number {
  return getOrCreate(numbers, handle, newInternalBroadcastId)
}

/** Nothing unless `value` is a handle from `perSlot`. */
export function definePerSlot(value: object): PerSlotDefinition | undefined {
  return recipeOf(value) && { recipe: numberOf(value), name: String(value) }
}

/** Call it only between encodings, since the first call for a handle encodes its recipe. */
export function partsOfRecipe(handle: object, core: DriverCore, capture: Capture): PlanParts {
  const recipe = getOrCreate(captured, handle, () => captureRecipe(handle, core, capture))
  const attachments = getOrCreate(recipe.byCore, core, () => {
    const needed = recipe.attachments.flatMap((attachment) => {
      const owner = owners.get(attachment)
      return owner ? partsOfRecipe(owner, core, capture).attachments : lend(attachment, recipe.core, core, handle)
    })
    const { prepared } = recipe
    const own = { ...lasting(new Lease(core.connection, numberOf(handle)), prepared), isRecipe: true }
    owners.set(own, handle)
    unreachable.register(handle, own.lease)
    return withoutRepeats([...needed, own])
  })
  return { ...recipe, attachments }
}

export function withoutRepeats(attachments: Attachment[]): Attachment[] {
  return [...new Map(attachments.map((attachment) => [attachment.lease.broadcastId, attachment])).values()]
}

function captureRecipe(handle: object, core: DriverCore, capture: Capture): CapturedRecipe {
  if (capturing.has(handle)) throw cycleError(handle)
  const { make, dispose } = recipeOf(handle) as Recipe
  const labels = new Map<object, string>([[make, 'the function given to perSlot()']])
  if (dispose) labels.set(dispose, 'the dispose function given to perSlot()')
  capturing.add(handle)
  try {
    // The number makes the bytes differ from every other handle's, so slots see each handle's release.
    const plan: RecipePlan = { ...EMPTY_PLAN, number: numberOf(handle), make, dispose: dispose as Callback | undefined }
    const { accumulators, ...parts } = capture(plan, labels)
    for (const accumulator of accumulators.values()) {
      throw new EmberswarmError(
        'cannot-travel',
        `A function given to perSlot() uses ${describeAccumulator(accumulator)}. It runs once in each slot and belongs to no task, so it cannot add to an accumulator. Add in the task itself.`,
      )
    }
    const prepared = prepareBroadcast(core, plan.number, parts.bytes)
    return { ...parts, core, prepared, byCore: new WeakMap() }
  } finally {
    capturing.delete(handle)
  }
}

/** A slot that joins late needs all that the recipe names, even a broadcast that has been destroyed since. */
function lend({ lease, prepare }: Attachment, from: DriverCore, to: DriverCore, handle: object): Attachment {
  if (from === to) return lasting(lease, prepare())
  throw new EmberswarmError(
    'cannot-travel',
    `Cannot send ${handle}: it uses a broadcast of another context. Broadcast the value with this one, and call perSlot() again.`,
  )
}

function lasting(lease: Lease, prepared: Promise<PreparedBroadcast>): Attachment {
  return { lease, prepare: () => prepared, isSpent: () => false }
}
