import type { ActionOptions } from '../datasets/arguments.js'

export interface FileOptions {
  /** About how many partitions to cut the input into. None spans two files, and none of text much exceeds 4 MiB. */
  partitions?: number
}

export interface RowFileOptions extends FileOptions {
  /** Whether folders such as `year=2024` give columns. Default: true. */
  folderColumns?: boolean
}

export interface TextFileOptions extends FileOptions {
  /**
   * Such as `'shift_jis'`. Default: UTF-8, or UTF-16 or Windows-1252 where a file shows signs of either.
   * A byte-order mark always wins.
   */
  encoding?: string
  /** What to do with bytes that are not valid in the encoding: fail, which is the default, or read them as U+FFFD. */
  invalidBytes?: 'fail' | 'replace'
}

export interface JsonFileOptions extends TextFileOptions, RowFileOptions {
  /** Whether each line is a value, as opposed to one array or a run of values. Default: as the file looks. */
  lines?: boolean
  /** What to do with malformed rows: fail, which is the default, or leave them out and say how many. */
  malformedRows?: 'fail' | 'skip'
}

export interface CsvFileOptions extends TextFileOptions, RowFileOptions {
  /** One character. Default: whichever of comma, semicolon, tab and bar the file uses. */
  delimiter?: string
  /** One character, or `''` if no field is quoted, as is common with tabs. Default: `"`. */
  quote?: string
  /** What stands before a quote inside quotes. Default: another quote, or a backslash where the file shows that. */
  escape?: string
  /** Lines that start with this character are left out. Default: none. */
  comment?: string
  /** Whether a row with too few fields gets nulls for the rest. Default: false, so that such a row is malformed. */
  padShortRows?: boolean
  /** Whether a row of empty fields is left out, or is a row of nulls. Default: left out, except in a saved folder. */
  blankRows?: 'skip' | 'keep'
  /** What to do with a row that equals the header. Default: warn, and leave it out unless there is only one column. */
  repeatedHeaders?: 'skip' | 'keep'
  /** Whether `""` is an empty string, and only a bare empty field null. Default: only in what `saveAsCsv` wrote. */
  emptyStrings?: boolean
  /** Whether the first row names the columns. Default: true. Without a header, columns are `_c0`, `_c1` and so on. */
  header?: boolean
  /** Names for the columns, in place of the header's. */
  columns?: string[]
  /** How many lines stand above the header. Default: the lines that look like a title. */
  skipLines?: number
  /** Whether columns that hold only numbers become numbers. Finding them takes an extra pass. Default: true. */
  inferTypes?: boolean
  /** Settles the type of these columns. */
  types?: Record<string, 'number' | 'string'>
  /** The decimal mark. Default: the mark that the numbers show. */
  decimal?: '.' | ','
  /** Fields that become `null`. Default: `['']`. */
  nullValues?: string[]
  /** What to do with malformed rows: fail, which is the default, or leave them out and say how many. */
  malformedRows?: 'fail' | 'skip'
}

export interface ParquetFileOptions extends RowFileOptions {
  /** What 64-bit integers become. Default: numbers, unless the files' statistics show that a column needs bigints. */
  int64?: 'number' | 'bigint'
  /**
   * What decimals become: the nearest numbers, or exactly bigints or, with a fraction, strings.
   * Default: numbers, unless a number would change a value of the column. Finding out may take an extra pass.
   */
  decimals?: 'number' | 'exact'
}

export interface BinaryFilesOptions {
  /**
   * How many partitions to deal the files into. There are more where one would exceed 4 MiB, and never more than files.
   * Default: 256.
   */
  partitions?: number
}

export interface SaveOptions extends ActionOptions {
  /** Whether to replace what is at the path. Default: false. */
  overwrite?: boolean
}

export interface CsvSaveOptions extends SaveOptions {
  /** Default: a comma. */
  delimiter?: string
  /** Default: true. */
  header?: boolean
  /** Whether text that a spreadsheet would run as a formula gets a `'` in front. Default: true. */
  escapeFormulas?: boolean
}

/** What `csvFile` gives. */
export type CsvRow = Record<string, string | number | null>

/** Node's `Buffer`, named so that a program without Node's types still compiles. */
type NodeBuffer = typeof globalThis extends { Buffer: { alloc(size: number): infer Made } } ? Made : Uint8Array

/** What `binaryFiles` gives. */
export interface BinaryFile {
  /** With forward slashes, and relative to the folder or to the part of the glob before its first wildcard. */
  path: string
  bytes: NodeBuffer
}

/** What `saveAsFiles` takes. `path` has forward slashes, and is relative to the folder. Text is saved as UTF-8. */
export type FileToSave =
  | { path: string; bytes: ArrayBufferView | ArrayBufferLike; text?: undefined }
  | { path: string; text: string; bytes?: undefined }
