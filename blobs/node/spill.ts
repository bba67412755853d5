import { tmpdir } from 'node:os'
import { messageOf } from '../../base/errors.js'
import { type Allocate, allocateMemory, type Storage, storageOver } from '../blob.js'
import { SpillFile } from './spill-file.js'

/** Keeps blobs in memory up to a budget, and the rest in one temporary file. */
export function spillingAllocator(budgetBytes: number, log: (line: string) => void, folder = tmpdir()): Allocate {
  const file = new SpillFile(folder)
  let usedBytes = 0
  let hasWarned = false
  const warn = (error: unknown): void => {
    if (!hasWarned)
      log(`Cannot spill to ${folder} (${messageOf(error)}), so blobs stay in memory. Free some space, or set TMPDIR.`)
    hasWarned = true
  }
  return (bytes) => {
    try {
      if (usedBytes + bytes > budgetBytes) return withFallback(file.allocate(bytes), bytes, warn)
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

/** Moves a blob into memory if its disk turns out to be full. */
function withFallback(onDisk: Storage, bytes: number, warn: (error: unknown) => void): Storage {
  let storage = onDisk
  return {
    read: (offset, length) => storage.read(offset, length),
    write(offset, data) {
      try {
        storage.write(offset, data)
      } catch (error) {
        warn(error)
        storage = storageOver(onDisk.read(0, bytes))
        onDisk.free()
        storage.write(offset, data)
      }
    },
    free: () => storage.free(),
  }
}
