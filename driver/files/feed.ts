import { crc32 } from 'node:zlib'
import type { Place } from '../../task/plan.js'
import type { Feed, Reader, TaskInput } from '../jobs/feed.js'
import { type FoundFile, unreadable } from './find.js'

export interface Cut {
  bytes: Uint8Array
  file?: Place['file']
}

/** Pipes that some feed has begun to read. */
const drainedPipes = new Set<string>()

/** Streams files to a `StageRunner` as partitions, and holds none: a partition needed again is read again. */
export class FileFeed implements Feed {
  /** The first partition of each file that has been reached, and after the last file the number of partitions. */
  private readonly starts = [0]
  private readonly checksums: number[] = []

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
    return this.starts.findLastIndex((start) => start <= partition)
  }

  private async *inputsFrom(firstFile: number): AsyncGenerator<TaskInput> {
    let index = this.starts[firstFile] as number
    for (let at = firstFile; at < this.files.length; at++) {
      const found = this.files[at] as FoundFile
      try {
        checkUndrained(found)
        for await (const { bytes, file } of this.cut(found)) {
          checkUnchanged(this.checksums, index, crc32(bytes))
          yield { place: { index: index++, ...(file && { file }) }, bytes }
        }
        checkUnchanged(this.starts, at + 1, index)
      } catch (problem) {
        throw unreadable(found.path, problem)
      }
    }
  }
}

function checkUndrained({ isPipe, version }: FoundFile): void {
  if (!isPipe) return
  if (drainedPipes.has(version))
    throw new Error('it is a pipe, which can be read only once, and this needs it again. Save it to a file first')
  drainedPipes.add(version)
}

function checkUnchanged(known: number[], index: number, value: number): void {
  known[index] ??= value
  if (known[index] !== value)
    throw new Error('it has changed since its first read, and part of it is needed again. Make the dataset anew')
}
