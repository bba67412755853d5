/** How a plan describes the functions, broadcasts, accumulators and imports that it refers to. */
import type { ModuleRequest } from './library.js'
import type { Cell, Property } from './values/format.js'

/** One character long, so that the name fits the place of any `extends` clause without moving a column. */
export const PARENT_CLASS_NAME = 'ᐃ'
/** In a slot's stack traces a function's text is the file `<prefix><codeId>`, and starts on the second line. */
export const CODE_URL_PREFIX = 'emberswarm-code-'

export interface CapturedVariable {
  name: string
  value: Cell
  /** Set where several functions share a variable that one of them assigns to. */
  bindingId?: number
  /** Set where the value stands in for a module: the members that this function uses. */
  members?: CapturedVariable[]
  /** Set where the value is a package: the classes and functions of it that this function uses, which results may name. */
  mentions?: Cell[]
}

/**
 * A function, broadcast, accumulator or import is a reference: it has one id for as long as its driver lives.
 * A plan defines a reference in a row `[kind, id, definition]`, and data names it in a row `[Kind.Reference, id]`.
 */
export type ReferenceRow<Definition> = [kind: number, id: number, definition: Definition]

export interface FunctionDefinition {
  /** Names the function's text and place in the source, which many function objects may share. */
  codeId: number
  text: Cell
  isMethod: boolean
  /** Whether the function is a class whose instances have #private members. */
  hasPrivateMembers: boolean
  /** Whether later stages will know the function, so that a cached or shuffled item may be an instance of it. */
  isStorable: boolean
  /** The class that the function extends. */
  parent: Cell
  /** The value of `this`, for an arrow function that uses `this`. */
  receiver: Cell
  variables: CapturedVariable[]
  properties: Property[]
  prototype?: { parent: Cell; properties: Property[] }
  /** Set instead of `prototype` where another object was assigned to the function's `prototype`. */
  assignedPrototype?: Cell
}

export interface BroadcastDefinition {
  /** The handle's `id`. */
  number: number
  /** The references in the broadcast's value. */
  needs: Cell[]
  /** Set if the broadcast is destroyed: the message of the error that reading it throws. */
  destroyed?: Cell
}

export interface PerSlotDefinition {
  /** The number of the broadcast that holds the handle's `RecipePlan`. */
  recipe: number
  name: string
}

export interface AccumulatorDefinition {
  /** The number by which error messages call the accumulator. */
  number: number
  name: Cell
  /** An encoded, zeroed copy. */
  zero: Uint8Array
  /** The references in `zero`. */
  needs: Cell[]
}

export interface ImportDefinition {
  request: ModuleRequest
  /** The properties that lead from the module's namespace, or its exports, to the value. */
  path: string[]
  /** What a class's prototype has on the driver, if instances of the class travel. */
  members?: string[]
}
