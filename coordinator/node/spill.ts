import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { nanoid } from 'nanoid'
import { messageOf } from '../../base/errors.js'
import { KIB } from '../../base/units.js'
import { type Allocate, allocateMemory, type Storage, storageOver } from '../../blobs/blob.js'

/** A smaller blob is not worth a file descriptor. */
const MIN_SPILL_BYTES = 256 * KIB

/** Keeps blobs in memory up to a budget, and the rest in temporary files. */
export function spillingAllocator(budgetBytes: number, log: (line: string) => void, folder = tmpdir()): Allocate {
  let usedBytes = 0
  let hasWarned = false
  const warn = (error: unknown): void => {
    if (!hasWarned)
      log(`Cannot spill to ${folder} (${messageOf(error)}), so blobs stay in memory. Free some space, or set TMPDIR.`)
    hasWarned = true
  }
  return (bytes) => {
    try {
      if (usedBytes + bytes > budgetBytes && bytes >= MIN_SPILL_BYTES) return new FileStorage(folder, bytes, warn)
    } catch (error) {
      warn(error)
    }
    usedBytes += bytes
    const free = (): void => {
      usedBytes -= bytes
    }
    return { ...allocateMemory(bytes), free }
  }
}

/** The file has no name once it is open, so not even a killed coordinator leaves it behind. */
class FileStorage implements Storage {
  private readonly descriptor: number
  /** Holds the blob in place of the file once the disk is full. */
  private memory: Storage | undefined

  constructor(
    folder: string,
    private readonly bytes: number,
    private readonly warn: (error: unknown) => void,
  ) {
    const path = join(folder, `emberswarm-blob-${nanoid()}`)
    this.descriptor = openSync(path, 'wx+', 0o600)
    unlinkSync(path)
  }

  read(offset: number, length: number): Uint8Array {
    if (this.memory) return this.memory.read(offset, length)
    const data = new Uint8Array(length)
    readSync(this.descriptor, data, 0, length, offset)
    return data
  }

  write(offset: number, data: Uint8Array): void {
    try {
      if (!this.memory && writeSync(this.descriptor, data, 0, data.length, offset) < data.length)
        throw new Error('the disk is full')
    } catch (error) {
      this.warn(error)
      this.memory = storageOver(this.read(0, this.bytes))
    }
    this.memory?.write(offset, data)
  }

  free(): void {
    closeSync(this.descriptor)
  }
}
