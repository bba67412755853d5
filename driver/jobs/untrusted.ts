/** Opens what peers return. A peer may send anything, so every value is bounded and checked here. */
import { getHeapStatistics } from 'node:v8'
import { isPlainArray } from '../../base/collections.js'
import { EmberswarmError, violation } from '../../base/errors.js'
import { formatBytes, printableLine } from '../../base/text.js'
import { KIB, MIB } from '../../base/units.js'
import { type BlobId, manifestOf } from '../../protocol/blob-id.js'
import type { AnyAccumulator } from '../../task/accumulators/accumulator.js'
import { isWellFormed } from '../../task/accumulators/built-in.js'
import { isVector, type VectorAccumulator, vectorOf } from '../../task/accumulators/vector.js'
import { pieceCountOf, readPieces } from '../../task/accumulators/vector-pieces.js'
import { OUTPUT_HEADER_BYTES, splitPieces } from '../../task/pieces.js'
import { isOutputSink, type Layout, type OutputSink, type Sink } from '../../task/plan.js'
import { checkOrdered } from '../../task/values/keys.js'
import type { CapturedPlan } from '../closures/capture.js'
import type { Work } from './work.js'

/** For each vector that a task has left in its output, the offset at which each of its pieces ends. */
export type VectorEnds = Map<VectorAccumulator, number[]>

/** A checked `Layout`, whose `ends` go on with the pieces of any vectors. */
export interface OutputLayout extends Layout {
  firstPieces?: Map<VectorAccumulator, number>
}

/** Up to this size, asking for the heap's statistics costs more than decoding. */
const SMALL_BYTES = 16 * KIB
const SMALL_MEMORY_BYTES = 64 * MIB

export function decodeUntrusted(bytes: Uint8Array, { decode }: CapturedPlan): unknown {
  return decode(bytes, bytes.length <= SMALL_BYTES ? SMALL_MEMORY_BYTES : getHeapStatistics().total_available_size / 3)
}

/** Runs `read`, and turns a `bad-message` error into an error that names the peer and the task. */
export function blaming<T>({ peer, partition, stage }: Pick<Work, 'peer' | 'partition' | 'stage'>, read: () => T): T {
  try {
    return read()
  } catch (cause) {
    if (!(cause instanceof EmberswarmError && cause.code === 'bad-message')) throw cause
    const message = `Cannot use the result of peer ${peer} for partition ${partition} of ${stage.name}. ${cause.message} If it is merely too large, return less. If the peer is not trusted, set verify: 2.`
    throw new EmberswarmError('bad-message', printableLine(message), { cause })
  }
}

export function openResult(
  result: Uint8Array,
  plan: CapturedPlan,
): { value: unknown; contributions: Uint8Array | undefined; vectors: VectorEnds | undefined } {
  const [value, contributions, vectors] = splitPieces(result, plan.minHeldLength ? 3 : 2)
  if (!value) throw violation('It is empty.')
  if (contributions && contributions.length > plan.maxContributionBytes) {
    throw violation(`It adds ${formatBytes(contributions.length)} to accumulators, which is over maxContributionSize.`)
  }
  return {
    value: decodeUntrusted(value, plan),
    contributions: contributions?.slice(),
    vectors: vectors && vectorEndsOf(decodeUntrusted(vectors, plan), plan),
  }
}

function vectorEndsOf(held: unknown, { accumulators }: CapturedPlan): VectorEnds {
  return new Map(
    Array.from(pairsOf(held), ([id, ends]): [VectorAccumulator, number[]] => {
      const target = accumulators.get(id as number)
      const offsets = Array.from(listOf(ends), countOf)
      if (target && isVector(target) && offsets.length === pieceCountOf(target.length)) return [target, offsets]
      throw violation('It holds a vector that fits no accumulator.')
    }),
  )
}

export function listOf(value: unknown): unknown[] {
  if (isPlainArray(value)) return value
  throw violation('It is not a list.')
}

export function pairsOf(value: unknown): [unknown, unknown][] {
  const list = listOf(value)
  for (const pair of list) listOf(pair)
  return list as [unknown, unknown][]
}

export function countOf(value: unknown): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number
  throw violation('It is not a count.')
}

export function bytesOf(value: unknown): Uint8Array {
  if (value instanceof Uint8Array && ArrayBuffer.isView(value)) return value
  throw violation('It is not bytes.')
}

export function contributionsOf({
  contributions,
  stage: { plan },
}: Work): [target: AnyAccumulator, added: AnyAccumulator][] {
  return Array.from(pairsOf(contributions ? decodeUntrusted(contributions, plan) : []), ([id, added]) => {
    const target = plan.accumulators.get(id as number)
    if (target && isVector(target))
      return [target, vectorOf(readPieces(bytesOf(added), new Float64Array(target.length)))]
    if (target && added instanceof target.constructor && isWellFormed(added)) return [target, added as AnyAccumulator]
    throw violation('It has a contribution that fits no accumulator.')
  })
}

/** With its vectors' pieces after the sink's. `value` is what the task returned, which is a layout for an output's sink. */
export function outputLayoutOf(
  value: unknown,
  blob: BlobId | undefined,
  sink: Sink,
  vectors?: VectorEnds,
): OutputLayout {
  const layout: OutputLayout = isOutputSink(sink) ? sinkLayoutOf(value, sink) : { ends: [] }
  const { ends } = layout
  for (const [target, vectorEnds] of vectors ?? []) {
    layout.firstPieces ??= new Map()
    layout.firstPieces.set(target, ends.length)
    ends.push(...vectorEnds)
  }
  const isOrdered = ends.every((end, index) => end >= (ends[index - 1] ?? OUTPUT_HEADER_BYTES))
  const isWhole = blob
    ? manifestOf(blob).bytes === (ends.at(-1) ?? OUTPUT_HEADER_BYTES)
    : !isOutputSink(sink) && !vectors
  if (isOrdered && isWhole) return layout
  throw violation('Its layout does not fit its output.')
}

function sinkLayoutOf(value: unknown, sink: OutputSink): Layout {
  const { ends, firstKeys, counts, references = [] } = (value ?? {}) as Record<keyof Layout, unknown>
  const offsets = Array.from(listOf(ends), countOf)
  const layout: Layout = { ends: offsets, references: Array.from(listOf(references)) as object[] }
  let fits = sink.kind === 'pieces' || offsets.length === ('partitions' in sink ? sink.partitions : 1)
  if (sink.kind === 'sort') {
    layout.firstKeys = Array.from(listOf(firstKeys))
    layout.counts = Array.from(listOf(counts), countOf)
    for (const key of layout.firstKeys) checkOrdered(key)
    fits =
      offsets.length <= sink.pieces &&
      layout.firstKeys.length === offsets.length &&
      layout.counts.length === offsets.length
  }
  if (fits) return layout
  throw violation('Its layout does not fit its output.')
}
