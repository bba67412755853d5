import * as v from 'valibot'
import { KIB, MIB } from '../../base/units.js'
import { checkOptions, choice, ruledBy } from '../check-options.js'
import type { DriverCore } from '../core.js'
import type { DatasetSource } from '../datasets/lineage.js'
import { DEFAULT_PARTITIONS, Partitions } from '../datasets/sources.js'
import { type Chunks, readBytes } from './byte-stream.js'
import { settleUtf8, standardEncoding, toUtf8 } from './encodings.js'
import { type Cut, FileFeed, MAX_PARTITION_BYTES } from './feed.js'
import { type FoundFile, findFiles, listerFor, pathOf } from './find.js'
import { groupLines, spanned } from './line-groups.js'
import type { TextFileOptions } from './options.js'

const MIN_DEFAULT_PARTITION_BYTES = 64 * KIB
const PIPE_PARTITION_BYTES = MIB

type CutText = (file: FoundFile, text: Chunks, partitionBytes: number) => AsyncIterable<Cut>

/** Finds and decodes the files of a text, CSV or JSON source, and gives the source a `FileFeed` of them. */
export class TextFiles<Options extends TextFileOptions> {
  readonly options: Options
  readonly pattern: string

  /** `formatOptions` are the options that only this format has. */
  constructor(
    private readonly core: DriverCore,
    private readonly method: string,
    path: string | URL,
    given: Options,
    formatOptions: v.ObjectEntries = {},
  ) {
    this.pattern = pathOf(method, path)
    checkOptions(`${method}()`, given, {
      partitions: Partitions,
      encoding: v.string(),
      invalidBytes: choice('invalidBytes', ['fail', 'replace']),
      ...formatOptions,
    })
    this.options = structuredClone(given)
    if (given.encoding !== undefined) this.options.encoding = standardEncoding(given.encoding)
  }

  find(): FoundFile[] {
    return findFiles(this.pattern, listerFor(this.core, this.method))
  }

  /**
   * `cut` gets each file as UTF-8, in groups of about a partition's size: whole lines, unless `cutsLines` is set.
   * The spans that `cut` gives are ranges of that text.
   */
  feed(files: FoundFile[], cut: CutText, cutsLines = false): FileFeed {
    const partitionBytes = partitionBytesFor(files, this.options.partitions)
    const expected = files.reduce((count, file) => count + Math.ceil(file.bytes / partitionBytes), 0)
    return new FileFeed(files, expected, (file) => this.cutsOf(file, cut, partitionBytes, cutsLines))
  }

  private async *cutsOf(file: FoundFile, cut: CutText, partitionBytes: number, cutsLines: boolean): AsyncIterable<Cut> {
    const isOurs = file.savedBy === 'emberswarm'
    const { chunks, isZipped } = await readBytes(file)
    const { text, isGuess, offsetBytes } = await toUtf8(chunks, this.options, isOurs)
    /** Where the text starts in the file, for as long as the text is the file's own bytes. */
    let shift = isZipped || file.storedBytes === 0 ? undefined : offsetBytes
    const fellBack = (): void => {
      shift = undefined
      this.core.terminal.warnOnce(
        `encoding ${file.path}`,
        () => `${file.name} is not UTF-8, and is read as Windows-1252. To be sure of it, set the encoding option.`,
      )
    }
    const sawMark = (line: number): void => {
      if (isOurs) return
      this.core.terminal.warnOnce(
        `mark ${this.pattern}`,
        () =>
          `${file.name} has a byte-order mark in line ${line}, as where files were joined. If so, read the folder of those files, or check that line.`,
      )
    }
    const groups = groupLines(text, partitionBytes, cutsLines)
    const settled =
      this.options.invalidBytes === 'replace' ? groups : settleUtf8(groups, isGuess ? fellBack : undefined, sawMark)
    for await (const { span, ...rest } of cut(file, settled, partitionBytes)) {
      yield span && shift !== undefined
        ? { ...rest, span: { ...span, start: span.start + shift, end: span.end + shift } }
        : rest
    }
  }
}

function partitionBytesFor(files: FoundFile[], partitions: number | undefined): number {
  const totalBytes = files.reduce((total, file) => total + file.bytes, 0)
  if (totalBytes === 0) return PIPE_PARTITION_BYTES
  const evenShare = Math.ceil(totalBytes / (partitions ?? DEFAULT_PARTITIONS))
  return Math.min(MAX_PARTITION_BYTES, partitions ? evenShare : Math.max(MIN_DEFAULT_PARTITION_BYTES, evenShare))
}

export function textSource(core: DriverCore, path: string | URL, options: TextFileOptions): DatasetSource {
  const files = new TextFiles(core, 'textFile', path, options)
  async function* cut(_: FoundFile, groups: Chunks): AsyncIterable<Cut> {
    yield* spanned(groups)
  }
  return () => ({ pipeline: { source: { kind: 'lines' }, steps: [] }, feed: files.feed(files.find(), cut) })
}

export const MalformedRows = choice('malformedRows', ['fail', 'skip'])

export const Delimiter = v.pipe(
  v.string(),
  ruledBy((delimiter: string) =>
    /^[^"\r\n\x80-\uffff]$/.test(delimiter)
      ? undefined
      : `The delimiter must be one ASCII character other than a quote or a line end, not ${JSON.stringify(delimiter)}.`,
  ),
)
