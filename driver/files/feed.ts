import { crc32 } from 'node:zlib'
import { firstIndexWhere } from '../../base/collections.js'
import { MIB } from '../../base/units.js'
import type { Place } from '../../task/plan.js'
import type { Feed, Reader, TaskInput } from '../jobs/feed.js'
import { readRange } from './byte-stream.js'
import { type FoundFile, unreadable } from './find.js'

export const MAX_PARTITION_BYTES = 4 * MIB

/** The range of a file that a partition can be made from again. */
export interface Span {
  start: number
  end: number
  /** Makes the partition from the range, where the two differ. */
  restore?(stored: Buffer): Promise<Uint8Array | undefined>
}

export interface Cut {
  bytes: Uint8Array
  file?: Place['file']
  /** Absent where only reading the file from its start gives the bytes. */
  span?: Span
}

/** Pipes that some feed has begun to read. */
const drainedPipes = new Set<string>()

/** Streams files to a `StageRunner` as partitions, and holds none: a partition needed again is read again. */
export class FileFeed implements Feed {
  /** The first partition of each file that has been reached, and after the last file the number of partitions. */
  private readonly starts = [0]
  private readonly checksums: number[] = []
  private readonly shortcuts = new Map<number, Pick<Cut, 'file'> & { span: Span }>()

  constructor(
    private readonly files: FoundFile[],
    readonly expected: number,
    private readonly cut: (file: FoundFile) => AsyncIterable<Cut>,
  ) {}

  /** The file that a partition came from. The partition must have been read. */
  fileOf(partition: number): FoundFile {
    return this.files[this.fileIndexOf(partition)] as FoundFile
  }

  open(): Reader {
    let inputs: AsyncGenerator<TaskInput> | undefined
    let next = 0
    const close = (): void => void inputs?.return(undefined).catch(() => {})
    const read = async (partition: number): Promise<TaskInput | number> => {
      const again = await this.readAgain(partition)
      if (again) return again
      const fileIndex = this.fileIndexOf(partition)
      const start = this.starts[fileIndex] as number
      if (!inputs || partition < next || start > next) {
        close()
        inputs = this.inputsFrom(fileIndex)
        next = start
      }
      for (;;) {
        const { done, value } = await inputs.next()
        if (done) return next
        if (next++ === partition) return value
      }
    }
    return { read, close }
  }

  private fileIndexOf(partition: number): number {
    return firstIndexWhere(this.starts, (start) => start > partition) - 1
  }

  /** Reads only the partition's own range, if the partition was read before and has one. */
  private async readAgain(index: number): Promise<TaskInput | undefined> {
    const shortcut = this.shortcuts.get(index)
    if (!shortcut) return undefined
    const { span, file } = shortcut
    const found = this.fileOf(index)
    try {
      const stored = await readRange(found, span.start, span.end)
      const bytes = (span.restore && (await span.restore(stored))) ?? stored
      checkUnchanged(this.checksums, index, crc32(bytes))
      return inputOf(index, found, { bytes, file })
    } catch (problem) {
      throw unreadable(found.path, problem)
    }
  }

  private async *inputsFrom(firstFile: number): AsyncGenerator<TaskInput> {
    let index = this.starts[firstFile] as number
    for (let at = firstFile; at < this.files.length; at++) {
      const found = this.files[at] as FoundFile
      try {
        checkUndrained(found)
        for await (const { bytes, file, span } of this.cut(found)) {
          checkUnchanged(this.checksums, index, crc32(bytes))
          if (span) this.shortcuts.set(index, { span, file })
          yield inputOf(index++, found, { bytes, file })
        }
        checkUnchanged(this.starts, at + 1, index)
      } catch (problem) {
        throw unreadable(found.path, problem)
      }
    }
  }
}

function inputOf(index: number, { name, folderValues }: FoundFile, { bytes, file }: Cut): TaskInput {
  return { place: { index, ...(file && { file }), ...(folderValues && { folderValues }) }, bytes, fileName: name }
}

function checkUndrained({ isPipe, version }: FoundFile): void {
  if (!isPipe) return
  if (drainedPipes.has(version))
    throw new Error('it is a pipe, which can be read only once, and this needs it again. Save it to a file first')
  drainedPipes.add(version)
}

export function checkUnchanged(known: number[], index: number, value: number): void {
  known[index] ??= value
  if (known[index] !== value)
    throw new Error('it has changed since its first read, and part of it is needed again. Make the dataset anew')
}
