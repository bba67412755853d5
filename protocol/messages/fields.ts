import * as v from 'valibot'
import { isBlobId } from '../blob-id.js'
import {
  MAX_BLOB_BYTES,
  MAX_BLOCKS,
  MAX_BROADCASTS_PER_STAGE,
  MAX_ERROR_BYTES,
  MAX_INLINE_BYTES,
  MAX_NAME_LENGTH,
  MAX_PLACE_BYTES,
  MAX_SLICES,
  MAX_SPAN_CALLS,
  MAX_TEXT_LENGTH,
} from '../limits.js'
import { MAX_PACKED_SLICE_BYTES } from '../slices.js'

export function integer(min: number, max: number): v.GenericSchema<number> {
  const fits = (input: unknown): boolean =>
    Number.isInteger(input) && (input as number) >= min && (input as number) <= max
  return v.custom<number>(fits, `Expected a whole number from ${min} to ${max}`)
}

export function text(maxLength: number): v.GenericSchema<string> {
  return v.pipe(v.string(), v.maxLength(maxLength))
}

export function bytes(maxLength: number): v.GenericSchema<Uint8Array> {
  return v.custom<Uint8Array>(
    (input) => input instanceof Uint8Array && input.length <= maxLength,
    `Expected at most ${maxLength} bytes`,
  )
}

/** Bytes that outlive their message. The bytes are copied, since a view would keep the whole frame in memory. */
export function copiedBytes(maxLength: number): v.GenericSchema<Uint8Array> {
  return v.pipe(
    bytes(maxLength),
    v.transform((view): Uint8Array => new Uint8Array(view)),
  )
}

export function list<T>(item: v.GenericSchema<T>, maxLength: number): v.GenericSchema<T[]> {
  return v.pipe(v.array(item), v.maxLength(maxLength))
}

export function message<const Type extends string, const Fields extends v.ObjectEntries>(
  type: Type,
  fields: Fields,
): v.ObjectSchema<{ type: v.LiteralSchema<Type, undefined> } & Fields, undefined> {
  return v.object({ type: v.literal(type), ...fields })
}

export const Count = integer(0, Number.MAX_SAFE_INTEGER)
export const Name = text(MAX_NAME_LENGTH)
export const Text = text(MAX_TEXT_LENGTH)
export const BlobIdField = v.pipe(v.string(), v.check(isBlobId, 'Expected a blob id'))
export const BlockIndex = integer(0, MAX_BLOCKS - 1)

const InflatedBytes = v.optional(integer(1, MAX_BLOB_BYTES))

/** The bytes themselves, or the id of a blob that holds them. `inflatedBytes` is set if the bytes are compressed. */
export const Payload = v.object({
  content: v.union([copiedBytes(MAX_INLINE_BYTES), BlobIdField]),
  inflatedBytes: InflatedBytes,
})
export type Payload = v.InferOutput<typeof Payload>

/** Gives an output the number by which a stage's slices refer to it. */
export const outputNameFields = { output: Count, blob: BlobIdField }

/** What sets one task of a stage apart. `place` is an encoded `Place`, left out where the partition is enough. */
export const taskDataFields = {
  place: v.optional(copiedBytes(MAX_PLACE_BYTES)),
  input: v.optional(Payload),
  slices: v.optional(copiedBytes(MAX_SLICES * MAX_PACKED_SLICE_BYTES)),
}
export type TaskData = v.InferOutput<v.ObjectSchema<typeof taskDataFields, undefined>>

const sharedBlobFields = { content: BlobIdField, inflatedBytes: InflatedBytes }

/** With this blob, a peer that holds `base` can make another blob itself. */
export const Difference = v.object({ ...sharedBlobFields, base: v.object(sharedBlobFields) })
export type Difference = v.InferOutput<typeof Difference>

/** A handle's identity is apart from its content, so that equal broadcasts have lives of their own. */
export const BroadcastRef = v.object({ id: Count, ...sharedBlobFields, difference: v.optional(Difference) })
export type BroadcastRef = v.InferOutput<typeof BroadcastRef>

/** The ids of those of a stage's broadcasts from which slots make `perSlot` values. Absent if there are none. */
export const Recipes = v.optional(list(Count, MAX_BROADCASTS_PER_STAGE))

/** So many calls of the functions given to `mapSettled`. The first is for item `index` of the task's `step`-th such step. */
export const ItemSpan = v.object({ step: Count, index: Count, calls: integer(1, MAX_SPAN_CALLS) })
export type ItemSpan = v.InferOutput<typeof ItemSpan>

export const Failure = v.object({
  /**
   * The task threw, took its slot down, ran past its time limit, or gave each peer another answer.
   * Or it lacked something of a package, which only its driver can mend: then the summary says what, as JSON.
   * Or one of its items ran past its own limit, or it was only to try some items and has `searched` them all.
   */
  kind: v.picklist(['error', 'crash', 'timeout', 'disagreement', 'lack', 'item-timeout', 'searched']),
  summary: Text,
  /** The items that the task was at when it crashed or was stopped. */
  items: v.optional(ItemSpan),
  /** What was thrown, as an encoded value. */
  thrown: v.optional(copiedBytes(MAX_ERROR_BYTES)),
})
export type Failure = v.InferOutput<typeof Failure>

/** `site` is the stack frame that wrote the line. */
export const ConsoleLine = v.object({ text: Text, site: text(200) })
export type ConsoleLine = v.InferOutput<typeof ConsoleLine>

/** For people. `tasks` is an estimate while a file is being read. */
export const StageProgress = v.object({ committed: Count, tasks: Count, leftMs: v.optional(Count) })
export type StageProgress = v.InferOutput<typeof StageProgress>
