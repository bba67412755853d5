import { tagClasses } from '../shared/objects.js'

export class TextEncoderStream {
  readonly encoding = 'utf-8'
  readonly readable: ReadableStream<Uint8Array>
  readonly writable: WritableStream<string>

  constructor() {
    const encoder = new TextEncoder()
    let halfPair = ''
    const stream = new TransformStream<string, Uint8Array>({
      transform(chunk, output) {
        const text = halfPair + String(chunk)
        halfPair = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
        if (text !== halfPair) output.enqueue(encoder.encode(text.slice(0, text.length - halfPair.length)))
      },
      flush(output) {
        if (halfPair) output.enqueue(encoder.encode(halfPair))
      },
    })
    this.readable = stream.readable
    this.writable = stream.writable
  }
}

export class TextDecoderStream {
  readonly encoding: string
  readonly fatal: boolean
  readonly ignoreBOM: boolean
  readonly readable: ReadableStream<string>
  readonly writable: WritableStream<Uint8Array>

  constructor(label?: string, options?: { fatal?: boolean; ignoreBOM?: boolean }) {
    const decoder = new TextDecoder(label, options)
    const pass = (text: string, output: { enqueue(text: string): void }): void => {
      if (text) output.enqueue(text)
    }
    const stream = new TransformStream<Uint8Array, string>({
      transform: (chunk, output) => pass(decoder.decode(chunk, { stream: true }), output),
      flush: (output) => pass(decoder.decode(), output),
    })
    this.encoding = decoder.encoding
    this.fatal = decoder.fatal
    this.ignoreBOM = decoder.ignoreBOM
    this.readable = stream.readable
    this.writable = stream.writable
  }
}

tagClasses(TextEncoderStream, TextDecoderStream)
