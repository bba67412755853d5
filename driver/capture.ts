import {
  Accumulator,
  type AnyAccumulator,
  describeAccumulator,
  registrations,
} from '../protocol/accumulators/accumulator.js'
import type { AccumulatorDefinition, BroadcastDefinition, Plan } from '../protocol/plan.js'
import { encodeValue, type RowWriter } from '../protocol/values/codec.js'
import { Kind, type Row } from '../protocol/values/format.js'
import type { AnyFunction } from '../protocol/values/known-classes.js'
import { Refusal } from '../protocol/values/refusal.js'
import { zeroCopyOf } from './accumulators.js'
import { type BroadcastState, broadcastStateOf } from './broadcast.js'
import { builtInPathOf } from './closures/built-ins.js'
import type { Code } from './closures/code.js'
import { FunctionWriter } from './closures/definition.js'
import { admitClass, checkObject } from './closures/guards.js'
import { type EncodedData, encodeData, referenceIdOf } from './references.js'

export interface CapturedPlan {
  bytes: Uint8Array
  /** All that its tasks' results may name. Holding them also keeps its broadcasts from being collected. */
  references: object[]
  broadcasts: BroadcastState[]
  accumulators: AnyAccumulator[]
}

export interface CaptureOptions {
  /** What messages call each function that the user passed. */
  labels: Map<object, string>
  /** The broadcasts of any other context cannot be used. */
  owner: object
  assigned(name: string, code: Code): void
}

/**
 * Encodes a plan with all that its functions reach, as it is at this moment.
 * @throws EmberswarmError with the path to whatever cannot travel.
 */
export function capturePlan(plan: Plan, { labels, owner, assigned }: CaptureOptions): CapturedPlan {
  const captured: Omit<CapturedPlan, 'bytes'> = { references: [], broadcasts: [], accumulators: [] }
  const functions = new FunctionWriter(assigned)

  const define = (value: object, writer: RowWriter): [kind: number, definition: unknown] | undefined => {
    const path = builtInPathOf(value)
    if (path) return [Kind.BuiltIn, path]
    if (typeof value === 'function') return [Kind.Function, functions.define(value as AnyFunction, writer)]
    const broadcast = broadcastStateOf(value)
    if (broadcast) {
      if (broadcast.engine !== owner)
        throw new Refusal('is a broadcast of another context', 'Broadcast it again with this one.')
      captured.broadcasts.push(broadcast)
      return [
        Kind.Broadcast,
        { number: broadcast.id, needs: cellsFor(broadcast.snapshot(), '.value', writer) } satisfies BroadcastDefinition,
      ]
    }
    if (!(value instanceof Accumulator) || Object.hasOwn(value, 'constructor')) return undefined
    captured.accumulators.push(value)
    return [Kind.Accumulator, defineAccumulator(value, writer)]
  }

  const row = (value: object, writer: RowWriter): Row | undefined => {
    checkObject(value)
    const defined = define(value, writer)
    if (!defined) return void functions.noteFields(value)
    captured.references.push(value)
    return [defined[0], referenceIdOf(value), defined[1]]
  }

  const bytes = encodeValue(plan, 'the job', { labels, row, admitClass, finish: () => functions.finish() })
  return { bytes, ...captured }
}

function cellsFor({ needs }: EncodedData, within: string, writer: RowWriter): BroadcastDefinition['needs'] {
  return needs.map((need) => writer.cell(need, { text: `${within} → ${nameOf(need)}` }))
}

export function nameOf(reference: object): string {
  return typeof reference === 'function' ? reference.name || 'a function' : String(reference)
}

function defineAccumulator(accumulator: AnyAccumulator, writer: RowWriter): AccumulatorDefinition {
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
