/** What driver and slot tell each other about files. */

export interface TextPlace {
  /** The file's name, for error messages. */
  name: string
  /** The number of the partition's first line, from 1. */
  line: number
}

/** A column that a folder such as `year=2024` adds to the rows of the files below it. */
export type FolderValue = [name: string, value: string | number | null]

export interface JsonPlace extends TextPlace {
  /** Whether a save of ours wrote the file. Its long integers were then numbers, and are no ids. */
  isOurs: boolean
}

/** Follows each value in a partition of a JSON document. JSON text never holds this character. */
export const JSON_SEPARATOR = '\x1e'

/** Ways to write a number, as bits: `1,234.5` and `1.234,5`. */
export const Notation = { Point: 1, Comma: 2 } as const

/** Each is one ASCII character, or empty for none. */
export interface CsvDialect {
  /** A space after the character says that each delimiter may be followed by one. */
  delimiter: string
  quote: string
  /** Stands before a quote inside quotes. It is the quote itself where quotes are doubled. */
  escape: string
  comment: string
}

/** What may be wrong with a reading, though every row fits it. */
export type CsvDoubt = 'blank-rows' | 'repeated-header' | 'swallowed-rows' | 'backslashes' | 'decimal-mark'

export interface CsvPlace extends TextPlace {
  dialect: CsvDialect
  columns: string[]
  /** For each column: its notation, or 0 for text. */
  notations: number[]
  /** The fields of the file's header, if a row that repeats them is to be noticed. */
  header: string[]
  skipsRepeatedHeaders: boolean
  /** Which blank rows are rows of nulls. */
  keptBlankRows: 'all' | 'quoted' | 'none'
  keepsEmptyStrings: boolean
  /** Those that no option has settled, and that the reader of this partition is to voice. */
  doubts: CsvDoubt[]
}

export interface CsvRules {
  nullValues: string[]
  skipsMalformed: boolean
  padsShortRows: boolean
}

export interface ParquetPlace {
  name: string
  /** Where in the file the task's input starts. */
  offset: number
  /** The file's metadata, with only the partition's row group. */
  metadata: unknown
  /** The columns of all the source's files, with their types. */
  fields: unknown
  isOurs: boolean
  /** The columns whose 64-bit integers stay bigints. */
  bigintColumns: string[]
}

/** The input of whole files is a line of JSON with an entry for each, and then their contents, end to end. */
export type FileEntry = [path: string, bytes: number]

export type SavedFile = [path: string, content: Uint8Array]

export type SaveFormat =
  | { kind: 'text' | 'json' }
  | { kind: 'csv'; delimiter: string; header: boolean; escapesFormulas: boolean }
  | { kind: 'parquet'; write: (...args: unknown[]) => unknown }

export const COLUMN_TYPES = ['BOOLEAN', 'INT64', 'DOUBLE', 'STRING', 'JSON', 'TIMESTAMP', 'BYTE_ARRAY'] as const

/** Only Parquet has types, and only once the column has a value. */
export type SavedColumn = [name: string, type: (typeof COLUMN_TYPES)[number] | undefined]

export interface SavedPart {
  bytes: Uint8Array
  columns: SavedColumn[]
  /** For CSV, by column: the kinds of its values, as bits. */
  kinds?: number[]
}

export const ValueKind = { Number: 1, String: 2, Other: 4 } as const

/** Notes that a column holds a value of `type`. Returns what is wrong if the column already holds another type. */
export function noteColumnType(types: Map<string, SavedColumn[1]>, [name, type]: SavedColumn): string | undefined {
  const known = types.get(name)
  types.set(name, type ?? known)
  if (!known || !type || known === type) return undefined
  return `The column ${JSON.stringify(name)} holds both ${known} and ${type} values. Give it one type with map() first.`
}
