import { closeSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { scratchFolder } from './clusters.js'

export function writeFile(name: string, bytes: number, nextChunk: () => Uint8Array): string {
  const path = join(scratchFolder(), name)
  const descriptor = openSync(path, 'w')
  for (let written = 0; written < bytes; ) written += writeSync(descriptor, nextChunk())
  closeSync(descriptor)
  return path
}
