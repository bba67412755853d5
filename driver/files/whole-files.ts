/** The source of `binaryFiles`: groups whole files into partitions, and reads each group when a task needs it. */

import { relative, sep } from 'node:path'
import { crc32 } from 'node:zlib'
import { firstIndexWhere } from '../../base/collections.js'
import { EmberswarmError } from '../../base/errors.js'
import { formatBytes, printableLine } from '../../base/text.js'
import { MIB } from '../../base/units.js'
import { MAX_BLOB_BYTES } from '../../protocol/limits.js'
import type { FileEntry } from '../../task/formats.js'
import { checkOptions } from '../check-options.js'
import type { DriverCore } from '../core.js'
import type { DatasetSource } from '../datasets/lineage.js'
import { Partitions } from '../datasets/sources.js'
import { fixedFeed } from '../jobs/feed.js'
import { readInto } from './byte-stream.js'
import { checkUnchanged, MAX_PARTITION_BYTES } from './feed.js'
import { type ListedFile, listerFor, listFiles, pathOf, unreadable } from './find.js'
import type { BinaryFilesOptions } from './options.js'

/** More than for rows, since each file tends to be heavy work. Fixed, so that no result depends on the cluster. */
const DEFAULT_FILE_PARTITIONS = 256

interface WholeFile {
  listed: ListedFile
  entry: FileEntry
  /** The most that the file adds to a task's input. */
  inputBytes: number
}

export function wholeFilesSource(core: DriverCore, path: string | URL, options: BinaryFilesOptions): DatasetSource {
  const pattern = pathOf('binaryFiles', path)
  checkOptions('binaryFiles()', options, { partitions: Partitions })
  const { partitions = DEFAULT_FILE_PARTITIONS } = options
  return (builder) => {
    const { base, files: listed } = listFiles(pattern, { ...listerFor(core, 'binaryFiles'), globsUnderscores: true })
    const files = listed.map((file) => wholeFileOf(file, base))
    const starts = partitionStarts(
      files.map(({ inputBytes }) => inputBytes),
      partitions,
    )
    const checksums: number[] = []
    const feed = fixedFeed(starts.length, async (index) => {
      const first = starts[index] as number
      const check = (at: number, content: Uint8Array): void => checkUnchanged(checksums, first + at, crc32(content))
      return { place: { index }, bytes: await readGroup(files.slice(first, starts[index + 1]), check) }
    })
    // A plan that names the class gets its code shipped.
    builder.needs.add(Buffer)
    return { pipeline: { source: { kind: 'whole-files' }, steps: [] }, feed }
  }
}

function wholeFileOf(listed: ListedFile, base: string): WholeFile {
  if (listed.isPipe) throw unreadable(listed.path, 'it is a pipe, whose size is unknown. Save it to a file first')
  const entry: FileEntry = [relative(base, listed.path).replaceAll(sep, '/'), listed.storedBytes]
  const inputBytes = indexOf([entry]).length + listed.storedBytes
  if (inputBytes <= MAX_BLOB_BYTES) return { listed, entry, inputBytes }
  const message = `Cannot read ${listed.path}: it takes ${formatBytes(listed.storedBytes)}, and a file must be under ${MAX_BLOB_BYTES / MIB} MiB. Split it, or leave it out with a glob.`
  throw new EmberswarmError('too-large', printableLine(message))
}

function indexOf(entries: FileEntry[]): Buffer {
  return Buffer.from(`${JSON.stringify(entries)}\n`)
}

/**
 * The first file of each partition. Only a lone file may exceed `MAX_PARTITION_BYTES`. Within that bound, the number of
 * partitions is the nearest to `wanted`, and each takes an even share of the files that remain.
 */
export function partitionStarts(sizes: number[], wanted: number): number[] {
  const offsets = [0]
  for (const size of sizes) offsets.push((offsets.at(-1) as number) + size)
  const offsetOf = (file: number): number => offsets[file] as number
  /** By a number of partitions: the earliest file from which so many hold all the rest. */
  const earliest = [sizes.length]
  for (let end = sizes.length; end > 0; earliest.push(end)) {
    const lowestOffset = offsetOf(end) - MAX_PARTITION_BYTES
    end = Math.min(
      end - 1,
      firstIndexWhere(offsets, (offset) => offset >= lowestOffset),
    )
  }
  const starts: number[] = []
  for (let start = 0, left = Math.max(earliest.length - 1, Math.min(wanted, sizes.length)); left > 0; left--) {
    starts.push(start)
    const highestOffset = offsetOf(start) + MAX_PARTITION_BYTES
    const fullEnd = firstIndexWhere(offsets, (offset) => offset > highestOffset) - 1
    const evenEnd = start + Math.floor((sizes.length - start) / left)
    start = Math.max(start + 1, earliest[left - 1] ?? 0, Math.min(evenEnd, fullEnd))
  }
  return starts
}

async function readGroup(files: WholeFile[], check: (at: number, content: Uint8Array) => void): Promise<Uint8Array> {
  const index = indexOf(files.map(({ entry }) => entry))
  // Each read asks for a byte too many, which only a file that has grown can give.
  const input = Buffer.alloc(files.reduce((total, { listed }) => total + listed.storedBytes, index.length + 1))
  let offset = index.copy(input)
  for (const [at, { listed }] of files.entries()) {
    const end = offset + listed.storedBytes
    try {
      if ((await readInto(input.subarray(offset, end + 1), listed, 0)) !== listed.storedBytes)
        throw new Error('it has changed since the files were listed. Let its writer finish, and make the dataset anew')
      check(at, input.subarray(offset, end))
    } catch (problem) {
      throw unreadable(listed.path, problem)
    }
    offset = end
  }
  return input.subarray(0, offset)
}
