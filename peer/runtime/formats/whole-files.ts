/** The items of `binaryFiles`, and those of `saveAsFiles`. */

import { kindOf } from '../../../base/text.js'
import type { FileEntry, SavedFile } from '../../../task/formats.js'
import { bufferOver } from '../../../task/values/format.js'
import { textOf } from '../text.js'

const LINE_FEED = 0x0a
const utf8 = new TextEncoder()

export function* readWholeFiles(input: Uint8Array): Generator<{ path: string; bytes: Uint8Array }> {
  let offset = input.indexOf(LINE_FEED) + 1
  for (const [path, size] of JSON.parse(textOf(input.subarray(0, offset))) as FileEntry[]) {
    yield { path, bytes: fileBytesOf(input.subarray(offset, offset + size)) }
    offset += size
  }
}

/** A file's `bytes`, as a task gets them. They own their whole ArrayBuffer, since packages take `bytes.buffer`. */
function fileBytesOf(content: Uint8Array): Uint8Array {
  return bufferOver(new Uint8Array(content).buffer, 0, content.length)
}

/** The bytes are copied at once, since a package may use their memory again for the next item. */
export function savedFileOf(item: unknown): SavedFile {
  if (typeof item !== 'object' || item === null || Array.isArray(item)) refuse(`an item is ${kindOf(item)}`)
  const { path, bytes, text } = item as Record<string, unknown>
  if (typeof path !== 'string') refuse(`an item's path is ${describe(path)}`)
  if ((bytes === undefined) === (text === undefined))
    refuse(`an item has ${text === undefined ? 'neither bytes nor text' : 'both bytes and text'}`)
  if (text !== undefined)
    return [path, typeof text === 'string' ? utf8.encode(text) : refuse(`an item's text is ${describe(text)}`)]
  if (ArrayBuffer.isView(bytes)) return [path, new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength).slice()]
  if (/^\[object (Shared)?ArrayBuffer]$/.test(Object.prototype.toString.call(bytes)))
    return [path, new Uint8Array(bytes as ArrayBuffer).slice()]
  return refuse(`an item's bytes are ${describe(bytes)}, not a Buffer, typed array or ArrayBuffer`)
}

function describe(value: unknown): string {
  return value instanceof Promise ? 'a promise that nothing awaits' : kindOf(value)
}

function refuse(problem: string): never {
  throw new TypeError(
    `saveAsFiles() takes items { path, bytes } or { path, text }, and ${problem}. Make such items with map() first.`,
  )
}
