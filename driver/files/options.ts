export interface TextFileOptions {
  /** About how many partitions to cut the input into. None spans two files or much exceeds 4 MiB. */
  partitions?: number
  /** Such as `'windows-1252'`. Default: UTF-8, or UTF-16 where a file shows it. A byte-order mark always wins. */
  encoding?: string
  /** What to do with bytes that are not valid in the encoding: fail, which is the default, or read them as U+FFFD. */
  invalidBytes?: 'fail' | 'replace'
}
