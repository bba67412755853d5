/** A fault is a message over which one end closes a connection. This file finds the words for it. */
import { minBy } from '../base/collections.js'
import { clip, formatBytes, printableLine } from '../base/text.js'
import { MIB } from '../base/units.js'
import { measureCbor } from './cbor.js'
import { MAX_BUFFERED_BYTES, MAX_MESSAGE_BYTES, MAX_NAME_LENGTH } from './limits.js'
import { type Fault, MAX_FAULT_LENGTH } from './messages/handshake.js'

/** Twice the memory that the message of a task with the most slices takes once decoded. */
export const MAX_FRAME_MEMORY_BYTES = 48 * MIB
/** No shorter frame can take that much memory. */
const MIN_MEASURED_BYTES = MAX_FRAME_MEMORY_BYTES / 128

export function typeOf(message: unknown): string | undefined {
  const type = (message as { type?: unknown } | null | undefined)?.type
  return typeof type === 'string' ? type : undefined
}

export function faultOf(kind: Fault['kind'], reason: string, message?: unknown): Fault {
  const type = typeOf(message)
  return { kind, reason: clip(reason, MAX_FAULT_LENGTH), messageType: type && clip(type, MAX_NAME_LENGTH) }
}

/** `finder` is the end that found the fault, and `other` is the end that the fault's reason calls "it". */
export function explainFault({ reason, messageType }: Fault, finder: string, other: string): string {
  const subject = messageType === undefined ? 'a message' : `a message of type "${messageType}"`
  return printableLine(`${finder} dropped ${other} over ${subject}. ${reason}`)
}

/** The sender checks the receiver's limits, since the receiver cannot name a message that it refuses to decode. */
export function oversizeFault(frame: Uint8Array, messages: unknown[]): Fault | undefined {
  const over = (size: string, limitBytes: number): Fault => {
    const { message, field } = bulkOf(messages)
    const reason = `The message would take ${size}, mostly for its field ${field}, and the limit is ${formatBytes(limitBytes)}.`
    return faultOf('malformed', reason, message)
  }
  if (frame.length > MAX_MESSAGE_BYTES) return over(formatBytes(frame.length), MAX_MESSAGE_BYTES)
  const memoryBytes = frame.length < MIN_MEASURED_BYTES ? 0 : measureCbor(frame)
  if (memoryBytes <= MAX_FRAME_MEMORY_BYTES) return undefined
  return over(`${formatBytes(memoryBytes)} of memory`, MAX_FRAME_MEMORY_BYTES)
}

/** `messages` are those of the frame that filled the socket's buffer. */
export function overflowFault(messages: unknown[]): Fault {
  const { message, field } = bulkOf(messages)
  const last = field ? `, the last of them mostly for the field ${field}` : ''
  const reason = `It stopped reading, or reads too slowly: over ${formatBytes(MAX_BUFFERED_BYTES)} wait for it${last}.`
  return faultOf('overload', reason, message)
}

export function roughSize(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length
  if (typeof value !== 'object' || value === null) return 0
  let bytes = 0
  for (const key in value) bytes += 16 + roughSize(value[key as keyof object])
  return bytes
}

/** The largest of the messages, and the path of its largest field. */
function bulkOf(messages: unknown[]): { message: unknown; field: string } {
  const message = largestEntryOf(messages)?.[1]
  const path: string[] = []
  for (let value = message; value?.constructor === Object; ) {
    const [key, inner] = largestEntryOf(value) ?? []
    if (key !== undefined) path.push(key)
    value = inner
  }
  return { message, field: path.join('.') }
}

function largestEntryOf(value: object): [string, unknown] | undefined {
  return minBy(Object.entries(value), ([, inner]) => -roughSize(inner))
}
