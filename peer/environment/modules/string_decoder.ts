import { type Encoding, encodingOf } from '../shared/encodings.js'
import { wrongType } from '../shared/errors.js'
import { callable, joinBytes, viewOf } from '../shared/objects.js'

/** How many bytes at the end are the start of something that the next chunk may finish. */
function unfinishedLength(bytes: Uint8Array, { name }: Encoding): number {
  const { length } = bytes
  if (name.startsWith('base64')) return length % 3
  if (name === 'utf16le') return (length % 2) + (((bytes[length - (length % 2) - 1] ?? 0) & 0xfc) === 0xd8 ? 2 : 0)
  if (name !== 'utf8') return 0
  for (let count = 1; count <= Math.min(3, length); count++) {
    const leadingOnes = Math.clz32(~((bytes[length - count] as number) << 24))
    if (leadingOnes !== 1) return leadingOnes > count && leadingOnes <= 4 ? count : 0
  }
  return 0
}

class Decoder {
  declare encoding: string
  declare unfinished: Uint8Array

  write(chunk: string | ArrayBufferView): string {
    if (typeof chunk === 'string') return chunk
    if (!ArrayBuffer.isView(chunk)) throw wrongType('buf', 'an instance of Buffer, TypedArray, or DataView', chunk)
    const [encoding, added] = [encodingOf(this.encoding), viewOf(chunk) as Uint8Array]
    const bytes = this.unfinished.length > 0 ? joinBytes([this.unfinished, added]) : added
    const end = bytes.length - unfinishedLength(bytes, encoding)
    this.unfinished = bytes.slice(end)
    return encoding.toText(bytes.subarray(0, end))
  }

  end(chunk?: string | ArrayBufferView): string {
    const text = (chunk === undefined ? '' : this.write(chunk)) + encodingOf(this.encoding).toText(this.unfinished)
    this.unfinished = new Uint8Array()
    return text
  }
}

const StringDecoder = callable('StringDecoder', Decoder.prototype, (self, encoding?: string) => {
  self.encoding = encodingOf(encoding || 'utf8').name
  self.unfinished = new Uint8Array()
})

export default { StringDecoder }
