import { getOrCreate } from '../../base/collections.js'
import type { Place } from '../../task/plan.js'
import { decodeValue } from '../../task/values/codec.js'
import { type ParsedTable, parseTable } from '../../task/values/table.js'

/** Large plans, taken apart once for all their tasks. So a task of a union pays only for the rows of its own part. */
export class PlanTables {
  private readonly byKey = new Map<string, ParsedTable>()

  of(key: string | undefined, buffer: ArrayBufferLike): ParsedTable {
    const parse = (): ParsedTable => parseTable(new Uint8Array(buffer))
    return key === undefined ? parse() : getOrCreate(this.byKey, key, parse)
  }

  drop(key: string): void {
    this.byKey.delete(key)
  }
}

/** The part that a task takes of each union, outermost first. The place's classes are not there yet, nor needed. */
export function* unionPartsOf(encodedPlace: Uint8Array | undefined): Generator<number> {
  const outermost = encodedPlace && (decodeValue(encodedPlace, { create: () => class {} }) as Place)
  for (let place = outermost; place?.part !== undefined; place = place.inner) yield place.part
}
