/** Turns a partition into the bytes of one part file. */

import { kindOf } from '../../../base/text.js'
import { noteColumnType, type SavedColumn, type SavedPart, type SaveFormat, ValueKind } from '../../../task/formats.js'

type Row = Record<string, unknown>

const utf8 = new TextEncoder()
/** Matches text that a spreadsheet takes for a formula. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/

/** Without `given` columns, the part file has the columns of its own rows. */
export function writePart(format: SaveFormat, items: unknown[], given: SavedColumn[] | undefined): SavedPart {
  if (format.kind !== 'csv' && format.kind !== 'parquet') {
    const toLine = format.kind === 'json' ? toJson : toText
    return { bytes: encodeLines(items.map((item) => toLine(savedFormOf(item)))), columns: [] }
  }
  if (items.length === 0) return { bytes: new Uint8Array(), columns: [] }
  const rows = items.map(checkRow)
  const columns = given ?? columnsOf(rows, format.kind === 'parquet')
  const cell = (row: Row, name: string): unknown =>
    (Object.hasOwn(row, name) ? savedFormOf(row[name]) : undefined) ?? null
  if (format.kind === 'parquet') {
    const data = columns.map(([name, type = 'STRING']) => ({
      name,
      type,
      data: rows.map((row) => (type === 'JSON' ? jsonValueOf(cell(row, name)) : cell(row, name))),
    }))
    return { bytes: format.write(data) as Uint8Array, columns }
  }
  const toLine = (values: unknown[]): string => values.map((value) => toField(value, format)).join(format.delimiter)
  const header = format.header ? [toLine(columns.map(([name]) => name))] : []
  const kinds = columns.map(() => 0)
  const lines = rows.map((row) => {
    const values = columns.map(([name]) => cell(row, name))
    for (const [index, value] of values.entries()) kinds[index] = (kinds[index] as number) | valueKindOf(value)
    return toLine(values)
  })
  return { bytes: encodeLines([...header, ...lines]), columns, kinds }
}

/** The Parquet library copies ordinary objects, and loses a key named __proto__ on the way. It leaves bare ones alone. */
function jsonValueOf(value: unknown): unknown {
  const json = toJson(value)
  if (!json.includes('"__proto__"')) return JSON.parse(json)
  return JSON.parse(json, (_, member) =>
    typeof member === 'object' && member !== null && !Array.isArray(member)
      ? Object.setPrototypeOf(member, null)
      : member,
  )
}

function valueKindOf(value: unknown): number {
  if (value === null) return 0
  return typeof value === 'number' ? ValueKind.Number : typeof value === 'string' ? ValueKind.String : ValueKind.Other
}

/** An object such as a Decimal is saved as what its `toJSON` returns. */
function savedFormOf(value: unknown): unknown {
  const convert: unknown = typeof value === 'object' && !(value instanceof Date) && (value as Row | null)?.toJSON
  return typeof convert === 'function' ? convert.call(value) : value
}

function encodeLines(lines: string[]): Uint8Array {
  return utf8.encode(lines.length > 0 ? `${lines.join('\n')}\n` : '')
}

function toText(item: unknown): string {
  if (item instanceof Date) return item.toISOString()
  return typeof item === 'object' && item !== null ? toJson(item) : String(item)
}

/** Refuses what `JSON.stringify` would lose in silence. */
function toJson(item: unknown): string {
  const check = (key: string, value: unknown): unknown => {
    if (typeof value === 'bigint') return String(value)
    if (ArrayBuffer.isView(value)) return Array.from(value as Uint8Array)
    if (value instanceof Error) return { ...value, name: value.name, message: value.message }
    const isLost =
      value instanceof Map ||
      value instanceof Set ||
      value instanceof RegExp ||
      (typeof value === 'number' && !Number.isFinite(value))
    if (!isLost) return value
    const what = typeof value === 'number' ? value : `a ${value.constructor.name}`
    throw new TypeError(
      `JSON cannot hold ${what}${key ? `, as in ${JSON.stringify(key)}` : ''}. Convert it with map() first.`,
    )
  }
  return JSON.stringify(item, check) ?? 'null'
}

function toField(value: unknown, { delimiter, escapesFormulas }: Extract<SaveFormat, { kind: 'csv' }>): string {
  if (value === null) return ''
  const text = Object.is(value, -0) ? '-0' : toText(value)
  const safe = escapesFormulas && typeof value === 'string' && FORMULA.test(text) ? `'${text}` : text
  // A spreadsheet may split at another delimiter than the file's, and so start a cell in mid-field.
  // Quotes also tell a blank string from a null, and keep a byte-order mark from being dropped.
  return /[",;\t|\r\n]|^\s*$|^\ufeff/.test(safe) || safe.includes(delimiter) ? `"${safe.replaceAll('"', '""')}"` : safe
}

function checkRow(item: unknown): Row {
  const isRow = typeof item === 'object' && item !== null && Object.keys(item).length > 0 && !(Symbol.iterator in item)
  if (isRow) return item as Row
  throw new TypeError(
    `Each row must be an object such as { name, total }, and an item is ${item?.constructor === Object ? 'an object without fields' : kindOf(item)}. Make rows with map() first.`,
  )
}

function columnsOf(rows: Row[], hasTypes: boolean): SavedColumn[] {
  const types = new Map<string, SavedColumn[1]>()
  for (const row of rows) {
    for (const name of Object.keys(row)) {
      const conflict = noteColumnType(types, [name, hasTypes ? typeOf(savedFormOf(row[name])) : undefined])
      if (conflict) throw new TypeError(conflict)
    }
  }
  return [...types]
}

function typeOf(value: unknown): SavedColumn[1] {
  if (value === null || value === undefined) return undefined
  if (typeof value === 'number') return 'DOUBLE'
  if (typeof value === 'string') return 'STRING'
  if (typeof value === 'boolean') return 'BOOLEAN'
  if (value instanceof Date) {
    if (!Number.isNaN(value.getTime())) return 'TIMESTAMP'
    throw new RangeError('Parquet cannot hold an invalid date. Make it null with map() first.')
  }
  if (value instanceof Uint8Array) return 'BYTE_ARRAY'
  if (typeof value === 'bigint') {
    if (BigInt.asIntN(64, value) === value) return 'INT64'
    throw new RangeError(`Parquet's integers have 64 bits, and ${value} needs more. Save it as a string.`)
  }
  toJson(value)
  return 'JSON'
}
