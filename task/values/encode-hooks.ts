import type { Cell, Property, Row } from './format.js'
import type { AnyFunction } from './known-classes.js'
import type { PathStep } from './path.js'
import type { Refusal } from './refusal.js'

/** An object on the way to a refused value. The first has no step if it has a label. */
export interface Waypoint {
  object: object
  step: PathStep | undefined
}

export interface RowWriter {
  /** The cell for a value that the current row refers to. */
  cell(value: unknown, step: PathStep): Cell
  properties(owner: object, keys: PropertyKey[]): Property[]
}

/** How the encoder's caller handles all that is not plain data. Each hook may throw a `Refusal`. */
export interface EncodeHooks {
  /** Sees every object before the encoder does, and may see it again. A function must get its row here. */
  row?(value: object, writer: RowWriter): Row | undefined
  /** Called once for each class that has instances in the value. */
  admitClass?(owner: AnyFunction): void
  /** Called when all rows exist, and may still change the rows. */
  finish?(): void
  /** May give better advice for a refusal, from the objects on the way to the refused value, outermost first. */
  wayOutThrough?(path: Waypoint[], refusal: Refusal): string
  /** Objects at which a path in an error message starts. */
  labels?: Map<object, string>
}
