import { sameBytes } from '../../base/bytes.js'
import { getOrCreate } from '../../base/collections.js'
import type { Place } from '../../task/plan.js'
import { decodeValue } from '../../task/values/codec.js'
import { type ParsedTable, parseTable } from '../../task/values/table.js'

/** Plans, taken apart once for all their tasks. So a task of a union pays only for the rows of its own part. */
export class PlanTables {
  private readonly byKey = new Map<string, ParsedTable>()
  /** A small plan comes with each attempt, and has no key. */
  private last: { bytes: Uint8Array; table: ParsedTable } | undefined

  of(key: string | undefined, buffer: ArrayBufferLike): ParsedTable {
    const bytes = new Uint8Array(buffer)
    if (key !== undefined) return getOrCreate(this.byKey, key, () => parseTable(bytes))
    if (!this.last || !sameBytes(this.last.bytes, bytes)) this.last = { bytes, table: parseTable(bytes) }
    return this.last.table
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
