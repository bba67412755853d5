import { getOrCreate } from '../../../base/collections.js'
import { printableLine } from '../../../base/text.js'
import { KIB } from '../../../base/units.js'
import type { CsvDoubt, CsvPlace, CsvRules } from '../../../task/formats.js'
import type { DriverCore } from '../../core.js'
import type { DatasetSource } from '../../datasets/lineage.js'
import type { Feed, Reader } from '../../jobs/feed.js'
import type { Job } from '../../jobs/job.js'
import { type Chunks, dropFirst, peek } from '../byte-stream.js'
import type { Cut, FileFeed } from '../feed.js'
import { type FoundFile, unreadable, versionOf } from '../find.js'
import { withFolderValues } from '../folder-columns.js'
import type { CsvFileOptions } from '../options.js'
import { TextFiles } from '../text.js'
import { notationsByFile, notationWith } from './decimal-marks.js'
import { type CsvLayout, layoutOf } from './layout.js'
import { CSV_OPTIONS, checkDistinct } from './options.js'
import { alignedWith } from './parts.js'
import { groupRecords } from './record-groups.js'
import { emptySurvey, surveyPartition } from './survey.js'
import { declaredType, type FileSurvey, knownMark } from './types.js'

/** The notation of each column, by the path of the file. */
type Notations = Map<string, number[]>

const HEAD_BYTES = 256 * KIB
const QUIET_SURVEY_MS = 10_000
const SURVEY_NOTICE =
  'Reading the CSV files once to find the types of their columns. To start at once, set { inferTypes: false } and name the number columns in types and their mark in decimal.'

export function csvSource(core: DriverCore, path: string | URL, options: CsvFileOptions): DatasetSource {
  const files = new CsvFiles(core, new TextFiles(core, 'csvFile', path, options, CSV_OPTIONS))
  return () => ({ pipeline: { source: { kind: 'csv', rules: files.rules }, steps: [] }, feed: files.feed() })
}

class CsvFiles {
  readonly rules: CsvRules
  private readonly options: CsvFileOptions
  /** The survey holds for as long as the files stay as they were. */
  private surveyed: { versions: string; notations: Notations } | undefined

  constructor(
    private readonly core: DriverCore,
    private readonly text: TextFiles<CsvFileOptions>,
  ) {
    this.options = text.options
    this.rules = {
      nullValues: this.options.nullValues ?? [''],
      skipsMalformed: this.options.malformedRows === 'skip',
      padsShortRows: this.options.padShortRows === true,
    }
    checkDistinct(this.options)
  }

  feed(): Feed {
    const files = withFolderValues(this.text.find(), this.options)
    const layouts = new Map<FoundFile, CsvLayout>()
    // The survey reads the same feed as the tasks, whose partitions then need not be cut again.
    const feed = this.cutFeed(files, layouts)
    if (this.options.inferTypes === false) return feed
    let notations: Notations | undefined
    const open = (job: Job): Reader => {
      const reader = feed.open()
      const read: Reader['read'] = async (partition) => {
        notations ??= await this.survey(files, feed, layouts, job)
        const input = await reader.read(partition)
        if (typeof input === 'number') return input
        const file = {
          ...(input.place.file as CsvPlace),
          notations: notations.get(feed.fileOf(partition).path) as number[],
          doubts: [],
        }
        return { ...input, place: { ...input.place, file } }
      }
      return { ...reader, read }
    }
    return { expected: feed.expected, open }
  }

  private async survey(
    files: FoundFile[],
    feed: FileFeed,
    layouts: Map<FoundFile, CsvLayout>,
    job: Job,
  ): Promise<Notations> {
    const versions = versionOf(files)
    if (this.surveyed?.versions === versions) return this.surveyed.notations
    const pipe = files.find(({ isPipe }) => isPipe)
    if (pipe)
      throw unreadable(
        pipe.path,
        new Error(
          'it is a pipe, and finding its types takes a second pass. Save it to a file, or set { inferTypes: false } and name the number columns in types',
        ),
      )
    const surveys = new Map<FoundFile, FileSurvey>()
    const reader = feed.open()
    const startMs = performance.now()
    try {
      for (let partition = 0; ; partition++) {
        const input = await reader.read(partition)
        job.checkRunning()
        if (typeof input === 'number') break
        const file = feed.fileOf(partition)
        const layout = layouts.get(file) as CsvLayout
        const { columns } = getOrCreate(surveys, file, () => ({
          file,
          layout,
          columns: layout.columns.map(emptySurvey),
        }))
        surveyPartition(columns, input.bytes as Buffer, input.place.file as CsvPlace, this.rules, (doubt, message) =>
          this.voice(doubt, message),
        )
        if (performance.now() - startMs > QUIET_SURVEY_MS) this.core.terminal.noticeOnce('survey', () => SURVEY_NOTICE)
      }
    } finally {
      reader.close?.()
    }
    const notations = notationsByFile([...surveys.values()], this.options, (message) => this.voice(message, message))
    this.surveyed = { versions, notations }
    return notations
  }

  /** Says each kind of thing once for all the files. Leaving out blank rows is what most files want. */
  private voice(kind: string, message: string): void {
    const say = kind === 'blank-rows' ? 'noticeOnce' : 'warnOnce'
    this.core.terminal[say](`${kind} ${this.text.pattern}`, () => printableLine(message))
  }

  private cutFeed(files: FoundFile[], layouts: Map<FoundFile, CsvLayout>): FileFeed {
    const { options } = this
    const layOut = (file: FoundFile, head: Buffer): CsvLayout | undefined =>
      this.layOut(file, head, layouts, files.length === 1)
    return this.text.feed(files, async function* (file: FoundFile, groups: Chunks): AsyncIterable<Cut> {
      const { head, whole } = await peek(groups, HEAD_BYTES)
      const layout = layOut(file, head)
      if (!layout) return
      const place = placeOf(file, layout, options)
      let start = layout.offsetBytes
      for await (const { bytes, line } of groupRecords(dropFirst(whole, start), layout.dialect, layout.line)) {
        const span = { start, end: start + bytes.length }
        yield { bytes, span, file: { ...place, line } }
        start = span.end
      }
    })
  }

  private layOut(
    file: FoundFile,
    head: Buffer,
    layouts: Map<FoundFile, CsvLayout>,
    isOnlyFile: boolean,
  ): CsvLayout | undefined {
    const isCut = head.length === HEAD_BYTES
    const lines = isCut ? head.subarray(0, 1 + Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r'))) : head
    const own = layoutOf(lines, this.options, file, isOnlyFile)
    if (!own && isCut) throw new Error(`it has no whole row in its first ${HEAD_BYTES / KIB} KiB. Is it a CSV file?`)
    if (!own) return undefined
    const [[firstFile, first] = [file, own]] = layouts
    const layout = alignedWith(first, firstFile.name, own, this.options)
    const columns = [...layout.columns, ...(file.folderValues ?? []).map(([name]) => name)]
    const unknown = Object.keys(this.options.types ?? {}).find((name) => !columns.includes(name))
    if (unknown !== undefined)
      throw new Error(`the types option names ${JSON.stringify(unknown)}, and its columns are ${columns.join(', ')}`)
    // Each title costs its file rows, so each is told.
    for (const { kind, text } of layout.doubts) this.voice(kind === 'title' ? file.path : kind, `${file.name} ${text}.`)
    layouts.set(file, layout)
    return layout
  }
}

/** How to read a file's rows, before any survey. A saved folder has no padding and no joined files. */
function placeOf({ name, savedBy }: FoundFile, layout: CsvLayout, options: CsvFileOptions): CsvPlace {
  const { dialect, columns, header, line, isOurs } = layout
  const isPart = isOurs || savedBy === 'spark'
  const { blankRows = isPart ? 'keep' : undefined, repeatedHeaders = isPart ? 'keep' : undefined } = options
  const mark = knownMark(layout, options)
  const isOpen: Record<CsvDoubt, boolean> = {
    'blank-rows': blankRows === undefined,
    'repeated-header': repeatedHeaders === undefined,
    'swallowed-rows': !isPart && options.quote === undefined,
    backslashes: savedBy === 'spark' && options.escape === undefined && dialect.escape === '"',
    'decimal-mark': mark === undefined,
  }
  return {
    ...{ name, line, dialect, columns },
    notations: columns.map((column) => (declaredType(options, column) === 'number' ? notationWith(mark) : 0)),
    header: repeatedHeaders === 'keep' ? [] : header,
    // In a list of words, the column's name may well be one of them.
    skipsRepeatedHeaders: repeatedHeaders === 'skip' || header.length > 1,
    keptBlankRows: blankRows === 'keep' ? 'all' : blankRows === 'skip' ? 'none' : 'quoted',
    keepsEmptyStrings: options.emptyStrings ?? layout.savedTypes !== undefined,
    doubts: (Object.keys(isOpen) as CsvDoubt[]).filter((doubt) => isOpen[doubt]),
  }
}
