import * as v from 'valibot'
import { EmberswarmError } from '../../base/errors.js'
import { printableLine } from '../../base/text.js'
import { MAX_BLOB_BYTES } from '../../protocol/limits.js'
import { bytes, list } from '../../protocol/messages/fields.js'
import { check } from '../../protocol/messages/parser.js'
import {
  COLUMN_TYPES,
  noteColumnType,
  type SavedColumn,
  type SavedFile,
  type SavedPart,
  type SaveFormat,
  ValueKind,
} from '../../task/formats.js'
import type { Callback } from '../../task/plan.js'
import { AnyObject, checkOptions } from '../check-options.js'
import type { Lineage } from '../datasets/lineage.js'
import type { Feed } from '../jobs/feed.js'
import { Job } from '../jobs/job.js'
import { consumeResults, resultsOf, streaming } from '../jobs/results.js'
import type { Stage } from '../jobs/stage.js'
import type { FinishedTask } from '../jobs/successes.js'
import { blaming, bytesOf, pairsOf } from '../jobs/untrusted.js'
import { pathOf } from './find.js'
import type { CsvNotes } from './marker.js'
import type { CsvSaveOptions, SaveOptions } from './options.js'
import { parquetLibrary } from './parquet/load.js'
import { PartFolder } from './part-folder.js'
import { Delimiter } from './text.js'

type Method = keyof typeof EXTENSIONS

const EXTENSIONS = { saveAsTextFile: '', saveAsCsv: '.csv', saveAsJson: '.jsonl', saveAsParquet: '.parquet' }
const SAVE_OPTIONS = { overwrite: v.boolean(), signal: AnyObject }
const CSV_OPTIONS = { delimiter: Delimiter, header: v.boolean(), escapeFormulas: v.boolean() }
const MAX_COLUMNS = 100_000
const SavedPartSchema = v.object({
  bytes: bytes(MAX_BLOB_BYTES),
  columns: list(v.tuple([v.string(), v.optional(v.picklist(COLUMN_TYPES))]), MAX_COLUMNS),
  kinds: v.optional(list(v.number(), MAX_COLUMNS)),
})

export async function save(
  lineage: Lineage,
  method: Method,
  path: string | URL,
  options: CsvSaveOptions = {},
): Promise<void> {
  checkOptions(`${method}()`, options, { ...SAVE_OPTIONS, ...(method === 'saveAsCsv' && CSV_OPTIONS) })
  const format = formatFor(method, options)
  await fillFolder(lineage, method, path, options, async (folder, job) => {
    const write = (partition: number, part: SavedPart): void => {
      job.checkRunning()
      // With no row, a table has no columns to write.
      if (part.bytes.length > 0 || format.kind === 'text' || format.kind === 'json')
        folder.write(partition, EXTENSIONS[method], part.bytes)
    }
    const stage = lineage.toStage(job, method, { kind: 'save', format })
    const columns = new Columns()
    for await (const finished of resultsOf(job, stage, { readAhead: streaming(job) })) {
      const part = partOf(finished)
      columns.add(finished.work.partition, part)
      write(finished.work.partition, part)
    }
    if (format.kind === 'csv')
      folder.csvNotes = { delimiter: format.delimiter, header: format.header, columns: columns.csvTypes() }
    // Parts that lacked a column are written again, in a pass that does not count towards accumulators.
    const odd = columns.oddPartitions()
    for await (const finished of odd.length > 0
      ? resultsOf(job, redo(stage, odd, columns.all()), { readAhead: streaming(job), isCounted: false })
      : []) {
      write(odd[finished.work.partition] as number, partOf(finished))
    }
  })
}

export async function saveFiles(lineage: Lineage, path: string | URL, options: SaveOptions = {}): Promise<void> {
  const method = 'saveAsFiles'
  checkOptions(`${method}()`, options, SAVE_OPTIONS)
  await fillFolder(lineage, method, path, options, (folder, job) =>
    consumeResults(job, lineage.toStage(job, method, { kind: 'files' }), (finished) => {
      for (const file of filesOf(finished)) folder.addFile(...file)
    }),
  )
}

/** Runs `fill` as a job, and puts the folder in place only if that succeeds. */
async function fillFolder(
  { core }: Lineage,
  method: string,
  path: string | URL,
  { overwrite, signal }: SaveOptions,
  fill: (folder: PartFolder, job: Job) => Promise<void>,
): Promise<void> {
  const folder = new PartFolder(pathOf(method, path), overwrite === true, core.resume)
  try {
    await Job.run(
      core,
      method,
      signal,
      (job) => fill(folder, job),
      () => folder.commit(),
    )
  } finally {
    folder.discard()
  }
}

function filesOf({ value, work }: FinishedTask): SavedFile[] {
  return blaming(work, () => Array.from(pairsOf(value), (file) => [check(v.string(), file[0]), bytesOf(file[1])]))
}

function formatFor(
  method: Method,
  { delimiter = ',', header = true, escapeFormulas = true }: CsvSaveOptions,
): SaveFormat {
  if (method === 'saveAsCsv') return { kind: 'csv', delimiter, header, escapesFormulas: escapeFormulas }
  if (method === 'saveAsParquet') return { kind: 'parquet', write: parquetLibrary().writeColumns as Callback }
  return { kind: method === 'saveAsJson' ? 'json' : 'text' }
}

function partOf({ value, work }: FinishedTask): SavedPart {
  return blaming(work, () => check(SavedPartSchema, value))
}

function redo(stage: Stage, partitions: number[], columns: SavedColumn[]): Stage {
  const feed: Feed = {
    expected: partitions.length,
    open(job) {
      const reader = stage.feed.open(job)
      const read: typeof reader.read = async (index) => {
        const input = index < partitions.length ? await reader.read(partitions[index] as number) : partitions.length
        return typeof input === 'number' ? input : { ...input, place: { ...input.place, columns } }
      }
      return { read, close: () => reader.close?.() }
    },
  }
  return { ...stage, feed }
}

/** The columns of all parts together, in the order in which they first turn up. */
class Columns {
  private readonly types = new Map<string, SavedColumn[1]>()
  private readonly layouts = new Map<number, string>()
  private readonly kinds = new Map<string, number>()

  add(partition: number, { columns, kinds = [] }: SavedPart): void {
    for (const [index, [name]] of columns.entries())
      this.kinds.set(name, (this.kinds.get(name) ?? 0) | (kinds[index] ?? 0))
    if (columns.length > 0) this.layouts.set(partition, JSON.stringify(columns))
    for (const column of columns) {
      const conflict = noteColumnType(this.types, column)
      if (conflict) throw new EmberswarmError('bad-argument', printableLine(conflict))
    }
  }

  all(): SavedColumn[] {
    return [...this.types]
  }

  csvTypes(): CsvNotes['columns'] {
    return [...this.kinds].map(([name, kinds]) => [
      name,
      kinds === ValueKind.Number ? 'number' : kinds === ValueKind.String ? 'string' : 'other',
    ])
  }

  oddPartitions(): number[] {
    const wanted = JSON.stringify(this.all())
    return [...this.layouts].filter(([, layout]) => layout !== wanted).map(([partition]) => partition)
  }
}
