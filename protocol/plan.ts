/** What a driver tells a slot to compute. It travels as an encoded value, which the coordinator never opens. */
import type { Cell, Property } from './values/format.js'

export type Source =
  | { kind: 'range'; start: number; step: number; count: number; partitions: number }
  /** Each task's input is an encoded array. */
  | { kind: 'values' }
  /** Each task's input is whole lines of UTF-8. */
  | { kind: 'lines' }

export type Callback = (...args: unknown[]) => unknown

export type Step = { kind: 'map' | 'filter' | 'flatMap' | 'mapPartitions'; fn: Callback } | { kind: 'glom' }

/** What a task makes of its partition's items. */
export type Sink =
  /** An array of at most `limit` items. */
  | { kind: 'collect'; limit: number }
  | { kind: 'count' }
  /** An array of one item, or of none for an empty partition. */
  | { kind: 'reduce'; fn: Callback }

export interface Plan {
  source: Source
  steps: Step[]
  sink: Sink
  /** The references in the input partitions. */
  inputNeeds: object[]
}

/** What an attempt returns, as one encoded value. */
export type TaskResult = [output: unknown, contributions: [referenceId: number, contribution: unknown][]]

/** Partition `index` of `partitions` starts at this item. */
export function partitionStart(index: number, partitions: number, itemCount: number): number {
  return Number((BigInt(index) * BigInt(itemCount)) / BigInt(partitions))
}

/** A name of one character, so that it fits the place of any `extends` clause without moving a column. */
export const PARENT_CLASS_NAME = 'ᐃ'
/** In a slot's stack traces a function's text is the file `<prefix><codeId>`, and starts on the second line. */
export const CODE_URL_PREFIX = 'emberswarm-code-'

export interface CapturedVariable {
  name: string
  value: Cell
  /** Set where several functions share a variable that one of them assigns to. */
  sharedId?: number
  /** Set where the value stands in for a module: the members that this function uses. */
  members?: Property[]
}

/**
 * A function, broadcast or accumulator is a reference: it has one id for as long as its driver lives.
 * A plan defines it in a row `[kind, id, definition]`, and data names it in a row `[Kind.Reference, id]`.
 */
export type ReferenceRow<Definition> = [kind: number, id: number, definition: Definition]

export interface FunctionDefinition {
  /** Names its text and place, which many function objects may share. */
  codeId: number
  text: Cell
  isMethod: boolean
  /** Whether it is a class whose instances have #private members. */
  hasPrivateMembers: boolean
  /** The class that it extends. */
  parent: Cell
  /** The `this` of an arrow function that uses it. */
  receiver: Cell
  variables: CapturedVariable[]
  properties: Property[]
  prototype?: { parent: Cell; properties: Property[] }
  /** Set instead where another object was assigned to `prototype`. */
  assignedPrototype?: Cell
}

export interface BroadcastDefinition {
  /** The handle's `id`. */
  number: number
  /** What its value refers to. */
  needs: Cell[]
}

export interface AccumulatorDefinition {
  /** What messages call it. */
  number: number
  name: Cell
  /** An encoded, zeroed copy. */
  zero: Uint8Array
  /** What `zero` refers to. */
  needs: Cell[]
}
