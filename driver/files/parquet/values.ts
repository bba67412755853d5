/** Makes rows' values from what the library decodes under a plain schema. */
import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet'
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js'
import { decodeVariantColumn } from 'hyparquet/src/variant.js'
import { parseJson } from '../../../task/json.js'
import { type ColumnType, entriesIn, type Fields, isVariant, leafKindOf, scaleOf } from './columns.js'
import { plainName } from './plain-schema.js'
import * as scalars from './scalars.js'

export type Convert = (decoded: unknown) => unknown

/** What holds for all values of a top-level column. */
export interface ColumnRules {
  name: string
  keepsBigints: boolean
  isOurs: boolean
  /** Hears of each decimal that a number would change. */
  sawLongDecimal?: (type: ColumnType, text: string) => void
}

type Group = Record<string, unknown>

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })
const ANY: ColumnType = { kind: 'null' }

export const PARSERS: ParquetParsers = {
  ...DEFAULT_PARSERS,
  stringFromBytes: (bytes) => utf8.decode(bytes),
  timestampFromMicroseconds: (ticks) => scalars.dateOfTicks(ticks, 1000n),
  timestampFromNanoseconds: (ticks) => scalars.dateOfTicks(ticks, 1_000_000n),
}

/** `type` is that of all files together, so it may have fields that `node` lacks. */
function converterFor(node: SchemaTree, type: ColumnType, rules: ColumnRules): Convert {
  if (node.element.repetition_type !== 'REPEATED') return orNull(itemConverter(node, type, rules))
  return listOf(orNull(itemConverter(node, itemOf(type), rules)))
}

function itemOf(type: ColumnType): ColumnType {
  return 'item' in type ? type.item : ANY
}

function orNull(convert: Convert): Convert {
  return (decoded) => (decoded === null || decoded === undefined ? null : convert(decoded))
}

function listOf(convert: Convert): Convert {
  return orNull((decoded) => Array.from(decoded as unknown[], convert))
}

function itemConverter(node: SchemaTree, type: ColumnType, rules: ColumnRules): Convert {
  const [list, map] = [entriesIn(node, 'LIST'), entriesIn(node, 'MAP')]
  if (list)
    return list.children[0]
      ? listOf(converterFor(list.children[0], itemOf(type), rules))
      : converterFor(list, type, rules)
  if (map) return mapConverter(map, itemOf(type), rules)
  if (isVariant(node)) {
    const convert = variantConverter(node, rules)
    const metadata = plainName(node.children.findIndex(({ element }) => element.name === 'metadata'))
    return (decoded) => convert(decoded as Group, (decoded as Group)[metadata]) ?? null
  }
  if (node.children.length === 0) return leafConverter(node.element, type, rules)
  const fields: Fields = type.kind === 'struct' ? type.fields : node.children.map(({ element }) => [element.name, ANY])
  return structConverter(node, fields, () => rules)
}

/** A key becomes a string, so it keeps all its digits whatever the options say. */
function mapConverter(entries: SchemaTree, memberType: ColumnType, rules: ColumnRules): Convert {
  const [key, member] = entries.children as [SchemaTree, SchemaTree]
  const isLongDecimal = leafKindOf(key.element) === 'decimal' && scalars.mayExceedNumber(key.element)
  const keyType: ColumnType = isLongDecimal ? { kind: 'decimal', hasFraction: true, exactAs: 'string' } : ANY
  const keyOf = converterFor(key, keyType, { ...rules, keepsBigints: true })
  const textOf = key.children.length > 0 ? jsonOf : String
  const memberOf = converterFor(member, memberType, rules)
  return (decoded) =>
    Object.fromEntries(((decoded as Group).f0 as Group[]).map(({ f0, f1 }) => [textOf(keyOf(f0)), memberOf(f1)]))
}

function jsonOf(value: unknown): string {
  return JSON.stringify(value, (_, member) => (typeof member === 'bigint' ? String(member) : member))
}

export function structConverter(node: SchemaTree, fields: Fields, rulesOf: (name: string) => ColumnRules): Convert {
  const types = new Map(fields)
  const members = node.children.flatMap((child, index) => {
    const { name } = child.element
    const type = types.get(name)
    return type ? [{ name, key: plainName(index), convert: converterFor(child, type, rulesOf(name)) }] : []
  })
  // Every field is an own property from the start, so one named __proto__ is like any other.
  const empty: Group = Object.fromEntries(fields.map(([name]) => [name, null]))
  return (decoded) => {
    const struct = { ...empty }
    for (const { name, key, convert } of members) struct[name] = convert((decoded as Group)[key])
    return struct
  }
}

function leafConverter(element: SchemaElement, type: ColumnType, rules: ColumnRules): Convert {
  const kind = leafKindOf(element)
  const exactAs = type.kind === 'decimal' ? type.exactAs : undefined
  if (kind === 'decimal' || exactAs) return decimalConverter(element, type, rules)
  if (kind === 'time') return (ticks) => scalars.timeText(ticks as number | bigint, element)
  if (kind === 'interval') return (bytes) => scalars.intervalOf(bytes as Uint8Array)
  if (kind === 'JSON') return (text) => parseJson(text as string, rules.isOurs)
  // A later file may have widened the column to 64 bits.
  if (element.type === 'INT32' && type.kind === 'int64' && rules.keepsBigints) return (value) => BigInt(value as number)
  return kind === 'int64' ? (value) => withNumbers(value, rules) : (value) => value
}

function decimalConverter(element: SchemaElement, type: ColumnType, { sawLongDecimal }: ColumnRules): Convert {
  const scale = scaleOf(element)
  const exactAs = type.kind === 'decimal' ? type.exactAs : undefined
  // Floats in another file of the same column.
  if (element.type === 'FLOAT' || element.type === 'DOUBLE') return String
  return (stored) => {
    const unscaled = scalars.unscaledOf(stored as scalars.Unscaled | Uint8Array)
    if (exactAs) return exactAs === 'bigint' ? BigInt(unscaled) : scalars.decimalText(unscaled, scale)
    if (sawLongDecimal && !scalars.fitsNumber(unscaled, scale))
      sawLongDecimal(type, scalars.decimalText(unscaled, scale))
    return scalars.nearestNumber(unscaled, scale)
  }
}

/** A variant has a binary `value`, a `typed_value` that its writer took out of that, or both. Nothing means absent. */
function variantConverter(node: SchemaTree, rules: ColumnRules): (group: Group | null, metadata: unknown) => unknown {
  const [valueAt, typedAt] = ['value', 'typed_value'].map((name) =>
    node.children.findIndex(({ element }) => element.name === name),
  ) as [number, number]
  const typedNode = node.children[typedAt]
  const typedOf = typedNode && shreddedConverter(typedNode, rules)
  return (group, metadata) => {
    const [value, typed] = [group?.[plainName(valueAt)], group?.[plainName(typedAt)] ?? null]
    const rest = value ? withNumbers(decodeVariantColumn({ metadata, value }, PARSERS), rules) : undefined
    if (typed === null || !typedOf) return rest
    return rest ? { ...rest, ...(typedOf(typed, metadata) as Group) } : typedOf(typed, metadata)
  }
}

function shreddedConverter(node: SchemaTree, rules: ColumnRules): (typed: unknown, metadata: unknown) => unknown {
  const item = entriesIn(node, 'LIST')?.children[0]
  if (item) {
    const convert = variantConverter(item, rules)
    return (typed, metadata) => (typed as Group[]).map((group) => convert(group, metadata) ?? null)
  }
  if (node.children.length === 0) return leafConverter(node.element, ANY, rules)
  const members = node.children.map((child) => [child.element.name, variantConverter(child, rules)] as const)
  return (typed, metadata) =>
    Object.fromEntries(
      members
        .map(([name, convert], index) => [name, convert((typed as Group)[plainName(index)] as Group, metadata)])
        .filter(([, value]) => value !== undefined),
    )
}

function withNumbers(value: unknown, rules: ColumnRules): unknown {
  if (rules.keepsBigints) return value
  if (typeof value === 'bigint') {
    if (Number.isSafeInteger(Number(value))) return Number(value)
    throw new Error(
      `its column ${JSON.stringify(rules.name)} holds ${value}, which a number would round. Set { int64: 'bigint' }`,
    )
  }
  if (Array.isArray(value)) return value.map((item) => withNumbers(item, rules))
  if (value === null || value === undefined || Object.getPrototypeOf(value) !== Object.prototype) return value ?? null
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withNumbers(member, rules)]))
}
