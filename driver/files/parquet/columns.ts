/** What a Parquet schema means for rows, whichever of the format's old and new annotations it uses. */
import type { SchemaElement, SchemaTree } from 'hyparquet'

export type LeafKind =
  | 'boolean'
  | 'number'
  | 'int64'
  | 'decimal'
  | 'text'
  | 'bytes'
  | 'date'
  | 'time'
  | 'interval'
  | 'JSON'
  | 'geometry'
  | 'BSON'

/** The type of a column in all files together. `null` is that of a column without a value. */
export type ColumnType =
  | { kind: Exclude<LeafKind, 'decimal'> | 'variant' | 'null' }
  /** `exactAs` is set if numbers would not do. */
  | { kind: 'decimal'; hasFraction: boolean; exactAs?: 'bigint' | 'string' }
  | { kind: 'list' | 'map'; item: ColumnType }
  | { kind: 'struct'; fields: Fields }

export type Fields = [name: string, type: ColumnType][]

const ANNOTATED: Record<string, LeafKind> = {
  STRING: 'text',
  UTF8: 'text',
  ENUM: 'text',
  UUID: 'text',
  DECIMAL: 'decimal',
  DATE: 'date',
  TIMESTAMP: 'date',
  TIME: 'time',
  INTERVAL: 'interval',
  JSON: 'JSON',
  BSON: 'BSON',
  GEOMETRY: 'geometry',
  GEOGRAPHY: 'geometry',
  FLOAT16: 'number',
}
const PHYSICAL: Record<string, LeafKind> = {
  BOOLEAN: 'boolean',
  INT32: 'number',
  INT64: 'int64',
  INT96: 'date',
  FLOAT: 'number',
  DOUBLE: 'number',
}

export function leafKindOf({ type = 'BYTE_ARRAY', converted_type, logical_type }: SchemaElement): LeafKind {
  const annotation = logical_type?.type ?? converted_type?.replace(/_(?:MILLIS|MICROS)$/, '') ?? ''
  return ANNOTATED[annotation] ?? PHYSICAL[type] ?? 'bytes'
}

export function scaleOf({ scale, logical_type }: SchemaElement): number {
  return (logical_type?.type === 'DECIMAL' ? logical_type.scale : scale) ?? 0
}

/** The repeated node that holds a list's items or a map's entries, if `node` is annotated so and is well formed. */
export function entriesIn({ element, children }: SchemaTree, annotation: 'LIST' | 'MAP'): SchemaTree | undefined {
  const [inner] = children
  const isAnnotated = element.converted_type === annotation || element.logical_type?.type === annotation
  if (!isAnnotated || children.length !== 1 || inner?.element.repetition_type !== 'REPEATED') return undefined
  return (annotation === 'LIST' ? inner.children.length <= 1 : inner.children.length === 2) ? inner : undefined
}

export function isVariant({ element }: SchemaTree): boolean {
  return element.logical_type?.type === 'VARIANT'
}

export function leavesOf(node: SchemaTree): SchemaTree[] {
  return node.element.type && node.children.length === 0 ? [node] : node.children.flatMap(leavesOf)
}

/** The type of a node in one file. `isEmpty` tells the leaves that have no value. */
export function typeOf(node: SchemaTree, isEmpty: (leaf: SchemaTree) => boolean): ColumnType {
  const item = itemTypeOf(node, isEmpty)
  return node.element.repetition_type === 'REPEATED' ? { kind: 'list', item } : item
}

export function fieldsOf({ children }: SchemaTree, isEmpty: (leaf: SchemaTree) => boolean): Fields {
  return children.map((child) => [child.element.name, typeOf(child, isEmpty)])
}

function itemTypeOf(node: SchemaTree, isEmpty: (leaf: SchemaTree) => boolean): ColumnType {
  const [list, map] = [entriesIn(node, 'LIST'), entriesIn(node, 'MAP')]
  if (list) return list.children[0] ? { kind: 'list', item: typeOf(list.children[0], isEmpty) } : typeOf(list, isEmpty)
  if (map) return { kind: 'map', item: typeOf(map.children[1] as SchemaTree, isEmpty) }
  if (isVariant(node)) return { kind: 'variant' }
  if (node.children.length > 0) return { kind: 'struct', fields: fieldsOf(node, isEmpty) }
  const kind = isEmpty(node) ? 'null' : leafKindOf(node.element)
  return kind === 'decimal' ? { kind, hasFraction: scaleOf(node.element) > 0 } : { kind }
}

export class TypeClash extends Error {
  constructor(
    readonly column: string,
    readonly kinds: [earlier: string, later: string],
  ) {
    super(column)
  }
}

/** The kinds that all give numbers. Where they meet, the last one stands for the others. */
const NUMERIC = ['number', 'int64', 'decimal']

/** The fields of both, in the order in which they first turn up. @throws TypeClash */
export function mergeFields(earlier: Fields, later: Fields, path: string[] = []): Fields {
  const merged = new Map(earlier)
  for (const [name, type] of later) merged.set(name, merge(merged.get(name) ?? { kind: 'null' }, type, [...path, name]))
  return [...merged]
}

function merge(earlier: ColumnType, later: ColumnType, path: string[]): ColumnType {
  if (earlier.kind === 'null' || later.kind === 'null') return earlier.kind === 'null' ? later : earlier
  if (earlier.kind === 'struct' && later.kind === 'struct')
    return { kind: 'struct', fields: mergeFields(earlier.fields, later.fields, path) }
  if ('item' in earlier && 'item' in later && earlier.kind === later.kind)
    return { kind: earlier.kind, item: merge(earlier.item, later.item, path) }
  if (earlier.kind === 'decimal' && later.kind === 'decimal') return earlier.hasFraction ? earlier : later
  const ranks = [earlier, later].map(({ kind }) => NUMERIC.indexOf(kind)) as [number, number]
  if (earlier.kind === later.kind || !ranks.includes(-1)) return ranks[0] >= ranks[1] ? earlier : later
  throw new TypeClash(path.join('.'), [earlier.kind, later.kind])
}

/** The decimal types in `type`, which the caller may change. */
export function decimalsIn(type: ColumnType): Extract<ColumnType, { kind: 'decimal' }>[] {
  if (type.kind === 'struct') return type.fields.flatMap(([, field]) => decimalsIn(field))
  if ('item' in type) return decimalsIn(type.item)
  return type.kind === 'decimal' ? [type] : []
}
