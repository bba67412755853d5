import { fileURLToPath } from 'node:url'
import { EmberswarmError } from '../../protocol/errors.js'
import { KIB, MIB } from '../../protocol/limits.js'
import { checkOptions } from '../options.js'
import { checkPartitions, DEFAULT_PARTITIONS, type OpenInput } from '../sources.js'
import { type Chunks, readBytes } from './byte-stream.js'
import { checkEncoding, toUtf8 } from './encodings.js'
import { type FoundFile, findFiles, unreadable } from './find.js'
import { checkUtf8, groupLines } from './line-groups.js'
import type { TextFileOptions } from './options.js'

const MIN_DEFAULT_PARTITION_BYTES = 64 * KIB
const MAX_PARTITION_BYTES = 4 * MIB
const PIPE_PARTITION_BYTES = MIB

export function textInput(path: string | URL, given: TextFileOptions): OpenInput {
  const pattern = path instanceof URL ? fileURLToPath(path) : path
  if (typeof pattern !== 'string' || pattern === '') {
    throw new EmberswarmError('bad-argument', 'textFile() takes the path of a file or folder, or a glob.')
  }
  checkOptions('textFile()', given, { partitions: 'number', encoding: 'string', invalidBytes: 'string' })
  const options = { ...given }
  if (options.partitions !== undefined) checkPartitions(options.partitions)
  if (options.encoding !== undefined) checkEncoding(options.encoding)
  if (!['fail', 'replace', undefined].includes(options.invalidBytes)) {
    throw new EmberswarmError('bad-argument', "The option invalidBytes must be 'fail' or 'replace'.")
  }
  return () => {
    const files = findFiles(pattern)
    const partitionBytes = partitionBytesFor(files, options.partitions)
    return {
      source: { kind: 'lines' },
      needs: [],
      partitions: readPartitions(files, partitionBytes, options),
      expectedPartitions: files.reduce((count, file) => count + Math.ceil(file.bytes / partitionBytes), 0),
    }
  }
}

function partitionBytesFor(files: FoundFile[], partitions: number | undefined): number {
  const totalBytes = files.reduce((total, file) => total + file.bytes, 0)
  if (totalBytes === 0) return PIPE_PARTITION_BYTES
  const evenShare = Math.ceil(totalBytes / (partitions ?? DEFAULT_PARTITIONS))
  return Math.min(MAX_PARTITION_BYTES, partitions ? evenShare : Math.max(MIN_DEFAULT_PARTITION_BYTES, evenShare))
}

async function* readPartitions(files: FoundFile[], partitionBytes: number, options: TextFileOptions): Chunks {
  for (const { path } of files) {
    try {
      const groups = groupLines(toUtf8(readBytes(path), options), partitionBytes)
      yield* options.invalidBytes === 'replace' ? groups : checkUtf8(groups)
    } catch (problem) {
      throw unreadable(path, problem)
    }
  }
}
