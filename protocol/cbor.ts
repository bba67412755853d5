import { Decoder, Encoder } from 'cbor-x/index-no-eval'
import { EmberswarmError } from '../base/errors.js'
import { formatBytes } from '../base/text.js'
import { KIB, MIB } from '../base/units.js'
import { MAX_CBOR_DEPTH } from './limits.js'

const OPTIONS = { useRecords: false, mapsAsObjects: true, tagUint8Array: false, variableMapSize: true }
const MAX_KEPT_BUFFER_BYTES = 4 * MIB
const encoder = new Encoder(OPTIONS) as Encoder & { useBuffer(buffer: Uint8Array): void }
const decoder = new Decoder(OPTIONS)

const BYTE_STRING = 2
const TEXT_STRING = 3
const ARRAY = 4
const MAP = 5
const TAG = 6
const SIMPLE = 7
const MEMORY_BYTES_BY_MAJOR_TYPE = [8, 8, 112, 32, 64, 64, 0, 24]

/**
 * Encodes plain data. User values go through the value codec, which escapes what CBOR would change.
 * The result is a view of a buffer that holds other messages too: copy the result before sending it to a slot.
 */
export function encodeCbor(data: unknown): Uint8Array {
  const bytes: Uint8Array = encoder.encode(data)
  // cbor-x would keep its largest buffer for ever. The replacement must be of the class that cbor-x uses here.
  if (bytes.buffer.byteLength > MAX_KEPT_BUFFER_BYTES) {
    encoder.useBuffer(Object.setPrototypeOf(new Uint8Array(64 * KIB), Object.getPrototypeOf(bytes)))
  }
  return bytes
}

/** Decodes a stranger's bytes. Byte strings in the result are views of `bytes`. */
export function decodeCbor(bytes: Uint8Array, maxMemoryBytes = Number.POSITIVE_INFINITY): unknown {
  if (measureCbor(bytes) > maxMemoryBytes) {
    reject(`would take over ${formatBytes(maxMemoryBytes)} of memory, which is all that there is for it`)
  }
  try {
    // cbor-x leaves a property on its input, so the decoder gets a view of its own.
    return decoder.decode(new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length))
  } catch (cause) {
    throw new EmberswarmError('bad-message', 'The bytes are not valid CBOR.', { cause })
  }
}

function reject(problem: string): never {
  throw new EmberswarmError('bad-message', `The CBOR data ${problem}.`)
}

/**
 * cbor-x allocates what a header announces, so a few nested headers can exhaust the heap.
 * After this walk, every announced item is known to exist. Returns about how much memory the items will take.
 */
export function measureCbor(bytes: Uint8Array): number {
  let memoryBytes = 0
  const outerItemsLeft: number[] = []
  let itemsLeft = 1
  let offset = 0
  for (;;) {
    while (itemsLeft === 0 && outerItemsLeft.length > 0) itemsLeft = outerItemsLeft.pop() as number
    if (itemsLeft === 0) break
    itemsLeft--
    const head = bytes[offset++] ?? reject('is cut short')
    const major = head >> 5
    let argument = head & 31
    if (major === TAG || argument > 27 || (argument === 27 && major !== SIMPLE)) {
      reject('uses a tag, a 64-bit integer or an open length, which the protocol never does')
    }
    if (argument >= 24) {
      const end = offset + (1 << (argument - 24))
      for (argument = 0; offset < end; offset++) argument = argument * 256 + (bytes[offset] ?? 0)
    }
    memoryBytes += (MEMORY_BYTES_BY_MAJOR_TYPE[major] as number) + (major === TEXT_STRING ? argument : 0)
    if (major === BYTE_STRING || major === TEXT_STRING) offset += argument
    else if (major === ARRAY || major === MAP) {
      if (outerItemsLeft.push(itemsLeft) > MAX_CBOR_DEPTH) reject(`nests deeper than ${MAX_CBOR_DEPTH} levels`)
      itemsLeft = major === MAP ? 2 * argument : argument
    }
  }
  if (offset !== bytes.length) reject(offset > bytes.length ? 'is cut short' : 'has bytes after its end')
  return memoryBytes
}
