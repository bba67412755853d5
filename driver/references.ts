import { getOrCreate } from '../base/collections.js'
import { registrations } from '../task/accumulators/accumulator.js'
import { type DecodeOptions, decodeValue, type EncodeHooks, encodeValue } from '../task/values/codec.js'
import { isBuffer, Kind, type Row } from '../task/values/format.js'
import { builtInPathOf } from './closures/built-ins.js'
import { admitClass, checkObject } from './closures/guards.js'

/** A value's bytes, and the references that they name. The references travel in each plan that uses the value. */
export interface EncodedData {
  bytes: Uint8Array
  needs: object[]
}

export type Decode = (bytes: Uint8Array, maxMemoryBytes?: number) => unknown

const idsByReference = new WeakMap<object, number>()
let lastId = 0

/** The handles of broadcasts and of `perSlot` travel by reference, as do functions, built-ins and registered accumulators. */
export const handles = new WeakSet<object>()

/** The steps of `broadcastJoin`, each of which names its table by a number of this process's. */
export const joinSteps = new WeakSet<object>()

export function referenceIdOf(reference: object): number {
  return getOrCreate(idsByReference, reference, () => ++lastId)
}

export function encodeData(value: unknown, label: string, hooks: Pick<EncodeHooks, 'wayOutThrough'> = {}): EncodedData {
  const needs = new Set<object>()
  let hasBuffer = false
  const row = (object: object): Row | undefined => {
    checkObject(object)
    hasBuffer ||= isBuffer(object)
    const isReference =
      typeof object === 'function' || handles.has(object) || registrations.has(object as never) || builtInPathOf(object)
    if (!isReference) return undefined
    needs.add(object)
    return [Kind.Reference, referenceIdOf(object)]
  }
  const bytes = encodeValue(value, label, { ...hooks, row, admitClass })
  // A plan that names the class gets its code shipped.
  return { bytes, needs: hasBuffer ? [...needs, Buffer] : [...needs] }
}

/** Returns a decoder for data that may name these references, and no others. `ids` are those that the data knows them by. */
export function decoderFor(
  references: object[],
  options: DecodeOptions = {},
  ids = references.map(referenceIdOf),
): Decode {
  const byId = new Map(references.map((reference, position) => [ids[position], reference]))
  const create = (row: Row): object | undefined => (row[0] === Kind.Reference ? byId.get(row[1] as number) : undefined)
  return (bytes, maxMemoryBytes) => decodeValue(bytes, { ...options, create, maxMemoryBytes })
}
