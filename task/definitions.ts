/** How a plan describes the functions, broadcasts, accumulators and imports that it refers to. */
import type { Cell, Property } from './values/format.js'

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
 * A function, broadcast, accumulator or import is a reference: it has one id for as long as its driver lives.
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
  /** Whether later stages will know it, so that a cached or shuffled item may be of this class. */
  isStorable: boolean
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

export interface ImportDefinition {
  /** The number of the broadcast that holds the bundle. */
  library: number
  name: string
}
