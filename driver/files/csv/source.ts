import { getOrCreate } from '../../../base/collections.js'
import { plural } from '../../../base/text.js'
import { KIB } from '../../../base/units.js'
import { type CsvPlace, type CsvRules, Notation } from '../../../task/formats.js'
import type { DriverCore } from '../../core.js'
import type { DatasetSource } from '../../datasets/lineage.js'
import type { Feed, Reader } from '../../jobs/feed.js'
import type { Job } from '../../jobs/job.js'
import { type Chunks, dropFirst, peek } from '../byte-stream.js'
import type { Cut, FileFeed } from '../feed.js'
import { type FoundFile, unreadable } from '../find.js'
import { withFolderValues } from '../folder-columns.js'
import type { CsvFileOptions } from '../options.js'
import { TextFiles } from '../text.js'
import { type CsvLayout, layoutOf } from './layout.js'
import { CSV_OPTIONS } from './options.js'
import { groupRecords } from './record-groups.js'
import { surveyPartition } from './survey.js'
import { declaredType, type FileSurvey, notationsOf } from './types.js'

/** The notation of each column, by the path of the file. */
type Notations = Map<string, number[]>

const HEAD_BYTES = 256 * KIB
const QUIET_SURVEY_MS = 10_000
const SURVEY_NOTICE =
  'Reading the CSV files once to find the types of their columns. To start at once, set { inferTypes: false } and name the number columns in types.'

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
    this.rules = { nullValues: this.options.nullValues ?? [''], skipsMalformed: this.options.malformedRows === 'skip' }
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
    const versions = files.map(({ path, version }) => path + version).join()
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
          columns: layout.columns.map(() => ({ numbers: 0, texts: 0 })),
        }))
        surveyPartition(columns, input.bytes as Buffer, input.place.file as CsvPlace, this.rules)
        if (performance.now() - startMs > QUIET_SURVEY_MS) this.core.terminal.noticeOnce('survey', () => SURVEY_NOTICE)
      }
    } finally {
      reader.close?.()
    }
    const notations = notationsOf([...surveys.values()], this.options, (message) =>
      this.core.terminal.warnOnce(message, () => message),
    )
    this.surveyed = { versions, notations }
    return notations
  }

  private cutFeed(files: FoundFile[], layouts: Map<FoundFile, CsvLayout>): FileFeed {
    const { options } = this
    const layOut = (file: FoundFile, head: Buffer): CsvLayout | undefined => this.layOut(file, head, layouts)
    const declared = (name: string): number =>
      declaredType(options, name) !== 'number' ? 0 : options.decimal === ',' ? Notation.Comma : Notation.Point
    return this.text.feed(files, async function* (file: FoundFile, groups: Chunks): AsyncIterable<Cut> {
      const { head, whole } = await peek(groups, HEAD_BYTES)
      const layout = layOut(file, head)
      if (!layout) return
      const { delimiter, columns } = layout
      const notations = columns.map(declared)
      let start = layout.offsetBytes
      for await (const { bytes, line } of groupRecords(dropFirst(whole, start), delimiter, layout.line)) {
        const span = { start, end: start + bytes.length }
        yield { bytes, span, file: { name: file.name, line, delimiter, columns, notations } }
        start = span.end
      }
    })
  }

  private layOut(file: FoundFile, head: Buffer, layouts: Map<FoundFile, CsvLayout>): CsvLayout | undefined {
    const isCut = head.length === HEAD_BYTES
    const layout = layoutOf(
      isCut ? head.subarray(0, 1 + Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r'))) : head,
      this.options,
    )
    if (!layout && isCut) throw new Error(`it has no header in its first ${HEAD_BYTES / KIB} KiB. Is it a CSV file?`)
    if (!layout) return undefined
    const { columns, titleRows } = layout
    const [[otherFile, other] = [file, layout]] = layouts
    if (String([...columns].sort()) !== String([...other.columns].sort())) {
      throw new Error(
        `its columns (${columns.join(', ')}) are not those of ${otherFile.name} (${other.columns.join(', ')}). Read such files apart, or name the columns with the columns option`,
      )
    }
    const unknown = Object.keys(this.options.types ?? {}).find(
      (name) => !columns.includes(name) && !file.folderValues?.some(([other]) => other === name),
    )
    if (unknown !== undefined)
      throw new Error(`the types option names ${JSON.stringify(unknown)}, and its columns are ${columns.join(', ')}`)
    if (titleRows > 0) {
      this.core.terminal.warnOnce(
        `title ${file.path}`,
        () =>
          `${file.name} has ${plural(titleRows, 'row')} above its header, taken for a title and left out. To be sure of it, set skipLines.`,
      )
    }
    layouts.set(file, layout)
    return layout
  }
}
