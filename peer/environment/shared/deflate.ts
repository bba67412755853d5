/** Drives pako as Node drives zlib. */
import { deflate, deflateInit2, deflateSetDictionary } from 'pako/lib/zlib/deflate.js'
import { inflate, inflateInit2, inflateReset, inflateSetDictionary } from 'pako/lib/zlib/inflate.js'
import ZStream from 'pako/lib/zlib/zstream.js'
import { checkInteger, coded } from './errors.js'
import { viewOf } from './objects.js'

export { default as crc32 } from 'pako/lib/zlib/crc32.js'

export const [NO_FLUSH, FULL_FLUSH, FINISH] = [0, 3, 4]
export const CHUNK_BYTES = 16384
const [STREAM_END, NEED_DICT, BUF_ERROR] = [1, 2, -5]
const CODES = [
  'Z_NEED_DICT',
  'Z_STREAM_END',
  'Z_OK',
  'Z_ERRNO',
  'Z_STREAM_ERROR',
  'Z_DATA_ERROR',
  'Z_MEM_ERROR',
  'Z_BUF_ERROR',
]
const DEFLATED = 8
const GZIP_FIRST_BYTE = 0x1f

/** `either` inflates both zlib and gzip. */
export type Wrapper = 'raw' | 'zlib' | 'gzip' | 'either'

export interface Settings {
  level?: number
  windowBits?: number
  memLevel?: number
  strategy?: number
  dictionary?: ArrayBufferView | ArrayBuffer
}

export class Engine {
  isEnded = false
  private readonly stream = new ZStream()
  private readonly dictionary: Uint8Array | undefined

  constructor(
    private readonly compresses: boolean,
    private wrapper: Wrapper,
    settings: Settings = {},
  ) {
    const setting = (name: keyof Settings, min: number, max: number, fallback: number): number =>
      checkInteger(`options.${name}`, settings[name] ?? fallback, min, max)
    const given =
      !compresses && settings.windowBits === 0
        ? 15
        : setting('windowBits', compresses && wrapper === 'gzip' ? 9 : 8, 15, 15)
    const bits = { raw: -Math.max(given, 9), zlib: given, gzip: given + 16, either: given + 32 }[wrapper]
    const tuning = [
      setting('level', -1, 9, -1),
      DEFLATED,
      bits,
      setting('memLevel', 1, 9, 8),
      setting('strategy', 0, 4, 0),
    ]
    this.dictionary = viewOf(settings.dictionary)
    // The last setting picks the hash of Node's zlib, and so the same bytes.
    if (compresses) deflateInit2(this.stream, ...tuning, false)
    else inflateInit2(this.stream, bits)
    if (!this.dictionary || wrapper === 'gzip') return
    if (compresses) deflateSetDictionary(this.stream, this.dictionary)
    else if (wrapper === 'raw') inflateSetDictionary(this.stream, this.dictionary)
  }

  /** Works until `input` is used up or `output` is full. Returns how much is left of each. */
  step(flush: number, input: Uint8Array, output: Uint8Array): { inputLeft: number; outputLeft: number } {
    const { stream } = this
    Object.assign(stream, { input, next_in: 0, avail_in: input.length, output, next_out: 0, avail_out: output.length })
    const status = this.compresses ? deflate(stream, flush) : this.inflate(flush)
    this.isEnded = status === STREAM_END
    if (status === NEED_DICT) throw failure(this.dictionary ? 'Bad dictionary' : 'Missing dictionary', status)
    if (status < 0 && status !== BUF_ERROR) throw failure(stream.msg || 'zlib error', status)
    if (!this.isEnded && flush === FINISH && stream.avail_out > 0) throw failure('unexpected end of file', BUF_ERROR)
    return { inputLeft: stream.avail_in, outputLeft: stream.avail_out }
  }

  /** Yields the output for `input`, and returns how many bytes of `input` lie past the stream's end. */
  *run(flush: number, input: Uint8Array, chunkBytes = CHUNK_BYTES): Generator<Uint8Array<ArrayBuffer>, number> {
    for (let rest = input; ; ) {
      const output = new Uint8Array(chunkBytes)
      const { inputLeft, outputLeft } = this.step(flush, rest, output)
      if (outputLeft < chunkBytes) yield outputLeft > 0 ? output.slice(0, -outputLeft) : output
      if (outputLeft > 0) return inputLeft
      rest = rest.subarray(rest.length - inputLeft)
    }
  }

  private inflate(flush: number): number {
    const { stream, dictionary } = this
    if (this.wrapper === 'either' && stream.avail_in > 0)
      this.wrapper = stream.input[0] === GZIP_FIRST_BYTE ? 'gzip' : 'zlib'
    let status = inflate(stream, flush)
    if (status === NEED_DICT && dictionary && inflateSetDictionary(stream, dictionary) === 0)
      status = inflate(stream, flush)
    // A gzip file may have several members, and zeros after the last.
    while (this.wrapper === 'gzip' && status === STREAM_END && stream.input[stream.next_in]) {
      inflateReset(stream)
      status = inflate(stream, flush)
    }
    return status
  }
}

function failure(message: string, errno: number): Error {
  return coded(Object.assign(new Error(message), { errno }), CODES[NEED_DICT - errno] as string)
}
