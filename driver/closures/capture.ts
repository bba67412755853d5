import { EmberswarmError } from '../../base/errors.js'
import {
  Accumulator,
  type AnyAccumulator,
  describeAccumulator,
  registrations,
} from '../../task/accumulators/accumulator.js'
import type { AccumulatorDefinition, BroadcastDefinition } from '../../task/definitions.js'
import { EMPTY_PLAN, type Plan, type Sink, UnionParts } from '../../task/plan.js'
import { encodeRows, type RowWriter } from '../../task/values/codec.js'
import { isBuffer, Kind, type Row } from '../../task/values/format.js'
import type { AnyFunction } from '../../task/values/known-classes.js'
import { Refusal } from '../../task/values/refusal.js'
import { zeroCopyOf } from '../accumulators.js'
import { broadcastStateOf } from '../broadcast.js'
import type { DriverCore } from '../core.js'
import { packageAt } from '../packages/exports.js'
import { Imports } from '../packages/imports.js'
import { perSlot, recipeOf } from '../per-slot.js'
import { type Decode, decoderFor, type EncodedData, encodeData, joinSteps, referenceIdOf } from '../references.js'
import type { Attachment } from '../wire/attachment.js'
import { wayOutThrough } from './advice.js'
import { outerContext } from './analysis.js'
import { builtInPathOf } from './built-ins.js'
import { FunctionWriter } from './definition.js'
import { admitClass, checkObject } from './guards.js'
import { internalsOf } from './inspector.js'
import { definePerSlot, type PlanParts, partsOfRecipe, withoutRepeats } from './recipes.js'
import {
  warnOfAssignment,
  warnOfCopiedClasses,
  warnOfInheritor,
  warnOfLostChanges,
  warnOfMock,
  warnOfPatches,
} from './warnings.js'

export interface CapturedPlan extends PlanParts {
  sink: Sink
  maxContributionBytes: number
  minHeldLength?: number
  /** Decodes the tasks' results. Holds every reference, and so keeps the plan's broadcasts from being collected. */
  decode: Decode
  /** By reference id. */
  accumulators: Map<number, AnyAccumulator>
}

/** The references that a stage's input may name, each with whether some item is known to. */
export type Inherited = ReadonlyMap<object, boolean>

/**
 * Encodes a plan with all that its functions reach, as it is at this moment.
 * What is only `inherited` may reach a destroyed broadcast, and need not be able to travel unless an item names it.
 * A task that does meet either fails with the reason.
 * @throws EmberswarmError with the path, from one of `labels`, to whatever cannot travel.
 */
export function capturePlan(
  plan: Plan,
  labels: Map<object, string>,
  core: DriverCore,
  inherited: Inherited,
): CapturedPlan {
  const needing = (references: Iterable<object>): Plan => ({ ...plan, needs: [...plan.needs, ...references] })
  try {
    return encodePlan(needing(inherited.keys()), labels, core, false)
  } catch (error) {
    if (inherited.size === 0) throw error
  }
  // What the plan uses by itself gets no such allowance.
  encodePlan(plan, labels, core, false)
  const absent: NonNullable<Plan['absent']> = []
  const travels = (reference: object): boolean => {
    try {
      encodePlan(
        { ...EMPTY_PLAN, needs: [reference] },
        new Map([[reference, `the items → ${nameOf(reference)}`]]),
        core,
        true,
      )
      return true
    } catch (error) {
      if (inherited.get(reference) || !(error instanceof EmberswarmError)) throw error
      absent.push([referenceIdOf(reference), error.message])
      return false
    }
  }
  return encodePlan({ ...needing([...inherited.keys()].filter(travels)), absent }, labels, core, true)
}

function encodePlan(
  plan: Plan,
  labels: Map<object, string>,
  core: DriverCore,
  admitsDestroyed: boolean,
  withoutReceiver = new Set<AnyFunction>(),
): CapturedPlan {
  const isRecipe = 'make' in plan
  const references: object[] = []
  const storable = [...plan.needs]
  const attachments: Attachment[] = []
  const accumulators = new Map<number, AnyAccumulator>()
  const imports = new Imports()
  const functions = new FunctionWriter(
    imports,
    (name, code) => isRecipe || warnOfAssignment(core, name, code),
    (fn) => labels.get(fn)?.includes('foreach') === true,
    withoutReceiver,
  )
  functions.noteNamedByData(plan.needs)
  let lost = new Set<AnyFunction>()

  const cellsFor: CellsFor = ({ needs }, within, writer) => {
    functions.noteNamedByData(needs)
    return needs.map((need) => writer.cell(need, { text: `${within} → ${nameOf(need)}` }))
  }

  const define = (value: object, writer: RowWriter): [kind: number, definition: unknown] | undefined => {
    const path = builtInPathOf(value)
    let imported = path ? undefined : imports.define(value)
    const internals = !path && !imported && typeof value === 'function' ? internalsOf(value as AnyFunction) : undefined
    if (packageAt(internals?.location)) imported = imports.defineFromText(value as AnyFunction)
    if (path || imported) {
      storable.push(value)
      return path ? [Kind.BuiltIn, path] : [Kind.Import, imported]
    }
    if (value === perSlot)
      throw new Refusal(
        'is called on the driver only',
        'Call it outside the task, and read `value` of its handle inside.',
      )
    const perSlotDefinition = definePerSlot(value)
    if (perSlotDefinition) return [Kind.PerSlot, perSlotDefinition]
    if (internals) {
      const definition = functions.define(value as AnyFunction, internals, writer)
      if (definition.isStorable) storable.push(value)
      return [Kind.Function, definition]
    }
    const broadcast = broadcastStateOf(value)
    if (broadcast) {
      if (broadcast.core !== core)
        throw new Refusal('is a broadcast of another context', 'Broadcast it again with this one.')
      if (admitsDestroyed && broadcast.isDestroyed) {
        const destroyed = writer.cell(broadcast.destroyedMessage, 'destroyed')
        return [Kind.Broadcast, { number: broadcast.id, needs: [], destroyed } satisfies BroadcastDefinition]
      }
      attachments.push(broadcast.attach())
      return [
        Kind.Broadcast,
        { number: broadcast.id, needs: cellsFor(broadcast.snapshot(), '.value', writer) } satisfies BroadcastDefinition,
      ]
    }
    if (!(value instanceof Accumulator) || Object.hasOwn(value, 'constructor')) return undefined
    accumulators.set(referenceIdOf(value), value)
    return [Kind.Accumulator, defineAccumulator(value, writer, cellsFor)]
  }

  const joinRows: number[] = []
  let rowCount = 0
  const row = (value: object, writer: RowWriter): Row | undefined => {
    if (joinSteps.has(value)) joinRows.push(rowCount)
    rowCount++
    checkObject(value)
    functions.noteTraveller(value)
    if (isBuffer(value)) imports.noteGlobal('Buffer')
    if (value instanceof UnionParts)
      return [Kind.UnionParts, ...Array.from(value, (part, index) => writer.cell(part, index))]
    const defined = define(value, writer)
    if (!defined) return undefined
    references.push(value)
    return [defined[0], referenceIdOf(value), defined[1]]
  }
  const finish = (): void => {
    lost = functions.finish()
    imports.finish()
  }

  let bytes: Uint8Array
  try {
    bytes = encodeRows(plan, 'the job', {
      labels,
      row,
      admitClass,
      finish,
      wayOutThrough: (path, refusal) => wayOutThrough(path, refusal, isRecipe),
    })
  } finally {
    functions.close()
    imports.close()
  }
  for (const mock of imports.mocks) warnOfMock(core, mock)
  for (const code of functions.inheritors) warnOfInheritor(core, code)
  // Only an encoder that is at a function knows the path to it, so a second pass does the refusing.
  if (lost.size > 0) {
    if (withoutReceiver.size === 0) encodePlan(plan, labels, core, admitsDestroyed, lost)
    throw new EmberswarmError('cannot-travel', `Cannot send the job: it ${outerContext('this').problem}.`)
  }
  const handles = references.filter(recipeOf)
  const recipes = handles.map((handle) =>
    partsOfRecipe(handle, core, (recipe, named) => encodePlan(recipe, named, core, false)),
  )
  for (const recipe of recipes) {
    imports.include(recipe.imports)
    warnOfLostChanges(core, recipe.changes, functions.uses)
  }
  warnOfPatches(core, [...imports.codes])
  warnOfCopiedClasses(core, references, imports)
  const known = [...new Set(references.concat(...recipes.map((recipe) => recipe.references)))]
  return {
    bytes,
    sink: plan.sink,
    maxContributionBytes: plan.maxContributionBytes,
    minHeldLength: plan.minHeldLength,
    decode: decoderFor(known),
    references: known,
    labels,
    joinRows,
    recipes: new Map(handles.map((handle, index) => [handle, recipes[index] as PlanParts])),
    imports,
    changes: isRecipe ? functions.uses.filter(({ isChanged }) => isChanged) : [],
    storable: storable.concat(...recipes.map((recipe) => recipe.storable)),
    attachments: withoutRepeats(attachments.concat(...recipes.map((recipe) => recipe.attachments))),
    accumulators,
  }
}

export function nameOf(reference: object): string {
  return typeof reference === 'function' ? reference.name || 'a function' : String(reference)
}

type CellsFor = (data: EncodedData, within: string, writer: RowWriter) => BroadcastDefinition['needs']

function defineAccumulator(accumulator: AnyAccumulator, writer: RowWriter, cellsFor: CellsFor): AccumulatorDefinition {
  const registration = registrations.get(accumulator)
  if (!registration) {
    throw new Refusal(
      `is an accumulator (${accumulator.constructor.name}) that is not registered, so what tasks add to it would be lost`,
      'Pass it to sc.register() first.',
    )
  }
  const zero = encodeData(zeroCopyOf(accumulator), describeAccumulator(accumulator))
  return {
    number: registration.id,
    name: writer.cell(registration.name, 'name'),
    zero: zero.bytes,
    needs: cellsFor(zero, '', writer),
  }
}
