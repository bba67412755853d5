/** Files that show whether they are whole. None is flushed: what a power cut tears is found out, and made again. */
import { closeSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { digestOf } from './digests.js'

const DIGEST_BYTES = 32

/** `subject` is part of the digest, so that one file's bytes cannot pass for another's. A failed write leaves nothing. */
export function writeChecked(path: string, subject: string, bytes: Uint8Array): void {
  try {
    const descriptor = openSync(path, 'w')
    try {
      for (const part of [digestOf([subject, bytes]), bytes]) writeFileSync(descriptor, part)
    } finally {
      closeSync(descriptor)
    }
  } catch (error) {
    remove(path)
    throw error
  }
}

/** Nothing if the file is absent, torn or damaged. */
export function readChecked(path: string, subject: string): Uint8Array | undefined {
  try {
    const stored = readFileSync(path)
    const bytes = new Uint8Array(stored.buffer, stored.byteOffset + DIGEST_BYTES, stored.length - DIGEST_BYTES)
    return stored.toString('latin1', 0, DIGEST_BYTES) === digestOf([subject, bytes]) ? bytes : undefined
  } catch {
    return undefined
  }
}

export function writeCheckedJson(path: string, value: unknown): void {
  writeChecked(path, basename(path), Buffer.from(JSON.stringify(value)))
}

/** The digest shows that this program has written the file, so its shape needs no check. */
export function readCheckedJson<Value>(path: string): Value | undefined {
  const bytes = readChecked(path, basename(path))
  return bytes && JSON.parse(new TextDecoder().decode(bytes))
}

/** A file that cannot be removed only takes room. */
export function remove(path: string): void {
  try {
    rmSync(path, { force: true })
  } catch {}
}
