/** What a driver tells a slot to compute. A plan travels as an encoded value, which the coordinator never opens. */
import type { ItemSpan } from '../protocol/messages/fields.js'
import type { CsvPlace, CsvRules, FolderValue, JsonPlace, ParquetPlace, SavedColumn, SaveFormat } from './formats.js'

export type Callback = (...args: unknown[]) => unknown

/** Sources whose input is bytes of a file. */
export type FileSource =
  | { kind: 'lines' | 'whole-files' }
  | { kind: 'csv'; rules: CsvRules }
  | { kind: 'json'; skipsMalformed: boolean }
  | { kind: 'parquet'; read: Callback }

/** Sources whose input is pieces of earlier tasks' outputs. */
export type Gather =
  | { kind: 'stored' | 'distinct' | 'grouped' | 'cogrouped' | 'subtracted' | 'intersected' | 'crossed' }
  /** Pieces of vectors. The items are their sums, encoded: one for each piece number in the place's range. */
  | { kind: 'vector-sums' }
  | { kind: 'combined'; merge: Callback }
  | { kind: 'joined'; keepsLeft: boolean; keepsRight: boolean }
  | { kind: 'sorted'; ascending: boolean; givesPairs: boolean }

export type Source =
  | { kind: 'range'; start: number; step: number; count: number; partitions: number }
  /** Each task's input is an encoded array. */
  | { kind: 'values' }
  /** On the driver `parts` is a `UnionParts`. In a slot it holds only the part that the task's place names. */
  | { kind: 'union'; parts: Pipeline[] }
  | FileSource
  | Gather

/** Steps that look at one item at a time. */
export type ItemStep =
  | { kind: 'map' | 'filter' | 'flatMap' | 'keyBy' | 'mapValues' | 'flatMapValues'; fn: Callback }
  | { kind: 'mapSettled'; fn: Callback; timeoutMs: number | undefined }
  /** `pairs` only checks that the items are pairs. */
  | { kind: 'keys' | 'values' | 'pairs' }
  | { kind: 'sample'; withReplacement: boolean; fraction: number; seed: number }
  /** `offset` is the index into the place's `offsets`. */
  | { kind: 'zipWithIndex'; offset: number }
  /** `table` is the number of a broadcast that holds pieces of pairs. */
  | { kind: 'broadcastJoin'; table: number; keepsLeft: boolean }

export type PartitionStep =
  { kind: 'mapPartitions' | 'mapPartitionsWithIndex' | 'foreachPartition'; fn: Callback } | { kind: 'glom' }

export type Step = ItemStep | PartitionStep

/** Marks the list for the plan's encoder. */
export class UnionParts extends Array<Pipeline> {}

export interface Pipeline {
  source: Source
  steps: Step[]
}

/** Sinks whose result goes to the driver. */
export type ResultSink =
  /** An array of at most `limit` items. */
  | { kind: 'collect'; limit: number }
  | { kind: 'count' }
  /** An array of one item, or of none for an empty partition. */
  | { kind: 'reduce'; fn: Callback }
  | { kind: 'aggregate'; zero: unknown; fn: Callback }
  /** `[sum, count]` */
  | { kind: 'sum' }
  /** The first `limit` items in order, each as `[key, item]`. */
  | { kind: 'top'; limit: number; key: Callback | undefined; ascending: boolean }
  /** `[key, count]` for each key. */
  | { kind: 'tally'; by: 'key' | 'item' }
  /** The bytes of one piece of pairs. */
  | { kind: 'table' }
  /** A `SavedPart`. */
  | { kind: 'save'; format: SaveFormat }
  /** A `SavedFile` for each item. */
  | { kind: 'files' }

/** Sinks that leave an output on the peer. The task's result is then a `Layout`. */
export type OutputSink =
  /** With `side`, the piece starts as a shuffle's does. */
  | { kind: 'store'; side?: 0 | 1 }
  /** One piece with the total that `fold` gives, or none where there is no total. */
  | { kind: 'total'; fold: Extract<ResultSink, { kind: 'reduce' | 'aggregate' }> }
  /** The items are the pieces' bytes. */
  | { kind: 'pieces' }
  | { kind: 'deal'; partitions: number }
  /** Like `scatter`, for items that are their own keys. */
  | { kind: 'route'; partitions: number; side: 0 | 1; dedupes: boolean }
  | { kind: 'scatter'; partitions: number; side: 0 | 1 }
  /** Without `zero`, a key's first value starts its total. */
  | { kind: 'combine'; partitions: number; fn: Callback; zero: [unknown] | undefined }
  /** Without `key`, the items are pairs and their keys order them. */
  | { kind: 'sort'; pieces: number; key: Callback | undefined; ascending: boolean }

export type Sink = ResultSink | OutputSink

const OUTPUT_SINKS = new Set<Sink['kind']>(['store', 'total', 'pieces', 'deal', 'route', 'scatter', 'combine', 'sort'])

export function isOutputSink(sink: Sink): sink is OutputSink {
  return OUTPUT_SINKS.has(sink.kind)
}

export interface Layout {
  /** The offset at which each piece of the output ends. */
  ends: number[]
  /** For a sorted output: the first key and the number of items of each piece. */
  firstKeys?: unknown[]
  counts?: number[]
  /** The references that the output names, if any. */
  references?: object[]
}

export interface Plan {
  pipeline: Pipeline
  sink: Sink
  /** The references that a task's input may name. */
  needs: object[]
  /** Those that it might name too, but that cannot travel, each with the reason. */
  absent?: [referenceId: number, message: string][]
  maxContributionBytes: number
  /** What a task adds to a vector of this length or more stays on its peer, at the end of its output. Default: none. */
  minHeldLength?: number
}

export const EMPTY_PLAN: Plan = {
  pipeline: { source: { kind: 'stored' }, steps: [] },
  sink: { kind: 'count' },
  needs: [],
  maxContributionBytes: 0,
}

/** The functions given to `perSlot`, in an otherwise empty plan. `number` is that of the broadcast which holds it. */
export interface RecipePlan extends Plan {
  number: number
  make: Callback
  dispose: Callback | undefined
}

/** What a pipeline must know of one partition beyond its input. */
export interface Place {
  index: number
  /** In a union: which part the partition belongs to, and the partition's place within that part. */
  part?: number
  inner?: Place
  /** For each `zipWithIndex`, the index of the partition's first item. */
  offsets?: number[]
  file?: JsonPlace | CsvPlace | ParquetPlace
  folderValues?: FolderValue[]
  /** After a sort: the first key of this partition and of the next partition, where such a key exists. */
  bounds?: [from: [unknown] | undefined, to: [unknown] | undefined]
  /** For saving: the columns that every part must have. */
  columns?: SavedColumn[]
  settling?: Settling
  /** In a merge of vectors: the numbers of the pieces to merge. */
  pieces?: [first: number, end: number]
}

/** How an item has stopped its task: by its own time limit, by the task's, or by a crash. */
export type Stoppage = 'item-timeout' | 'timeout' | 'crash'

/** What the driver has learnt of the items that stop a task with `mapSettled`. */
export interface Settling {
  /** The items that are rejected without a call. */
  culprits: [step: number, index: number, stoppage: Stoppage][]
  /** Whether the slot reports every call, however quick. */
  isCareful: boolean
  /** If set, the task only tries these items, and with `goesOn` the rest of their step's. It has no result. */
  search: (ItemSpan & { goesOn: boolean }) | undefined
}

/** What tasks add, by the reference id of each accumulator: an instance of its class, or a vector's joined pieces. */
export type Contributions = [referenceId: number, contribution: unknown][]

/** For each vector in a task's output, the offset at which each of its pieces ends. */
export type HeldVectors = [referenceId: number, ends: number[]][]

/** The index of the item at which partition `index` of `partitions` starts. */
export function partitionStart(index: number, partitions: number, itemCount: number): number {
  const product = index * itemCount
  if (Number.isSafeInteger(product)) return (product - (product % partitions)) / partitions
  return Number((BigInt(index) * BigInt(itemCount)) / BigInt(partitions))
}
