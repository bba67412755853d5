import { Transform, type TransformCallback } from 'node:stream'
import type { ZlibOptions } from 'node:zlib'
import { CHUNK_BYTES, crc32, Engine, FINISH, FULL_FLUSH, NO_FLUSH, type Wrapper } from '../shared/deflate.js'
import { checkInteger, coded } from '../shared/errors.js'
import { asBuffer, bytesOf } from '../shared/input.js'
import { addMissing } from '../shared/missing.js'
import { callable } from '../shared/objects.js'
import { callingBack } from '../shared/promises.js'

const KINDS: Record<string, [compresses: boolean, wrapper: Wrapper]> = {
  Deflate: [true, 'zlib'],
  DeflateRaw: [true, 'raw'],
  Gzip: [true, 'gzip'],
  Inflate: [false, 'zlib'],
  InflateRaw: [false, 'raw'],
  Gunzip: [false, 'gzip'],
  Unzip: [false, 'either'],
}
const MIN_CHUNK_BYTES = 64

/** The empty chunks that stand for a call of `flush`. */
const flushes = new WeakMap<Uint8Array, number>()

/** The members that start with `_` are Node's internals, on which packages such as pngjs and minizlib build. */
class Zlib extends Transform {
  declare engine: Engine
  declare startEngine: () => Engine
  declare bytesWritten: number
  declare _chunkSize: number
  declare _defaultFlushFlag: number
  declare _finishFlushFlag: number
  declare _maxOutputLength: number

  override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
    this.pushOutput(chunk, flushes.get(chunk) ?? this._defaultFlushFlag, done)
  }

  override _flush(done: TransformCallback): void {
    this.pushOutput(Buffer.alloc(0), this._finishFlushFlag, done)
  }

  override _read(size: number): void {
    const { resumeOutput } = this
    this.resumeOutput = undefined
    if (resumeOutput) resumeOutput()
    else super._read(size)
  }

  flush(kind?: number | (() => void), callback?: () => void): void {
    const [flush, flushed] = typeof kind === 'number' ? [kind, callback] : [FULL_FLUSH, kind ?? callback]
    const marker = Buffer.alloc(0)
    flushes.set(marker, flush)
    if (!this.writableEnded) this.write(marker, flushed)
    else if (flushed) setImmediate(flushed)
  }

  reset(): void {
    this.engine = this.startEngine()
  }

  close(closed?: () => void): void {
    if (closed) setImmediate(closed)
    this.destroy()
  }

  _processChunk(chunk: Uint8Array, flush: number): Buffer {
    const pieces: Uint8Array[] = []
    let length = 0
    for (const piece of this.output(chunk, flush)) {
      pieces.push(piece)
      length += piece.length
      if (length <= this._maxOutputLength) continue
      throw coded(
        new RangeError(`Cannot create a Buffer larger than ${this._maxOutputLength} bytes`),
        'ERR_BUFFER_TOO_LARGE',
      )
    }
    return Buffer.concat(pieces)
  }

  /** Goes on with a chunk whose output has filled the stream's buffer. */
  declare resumeOutput: (() => void) | undefined

  private *output(chunk: Uint8Array, flush: number): Generator<Uint8Array, number> {
    const surplus = yield* this.engine.run(flush, chunk, this._chunkSize)
    this.bytesWritten += chunk.length - surplus
    return surplus
  }

  private pushOutput(chunk: Uint8Array, flush: number, done: TransformCallback): void {
    const pieces = this.output(chunk, flush)
    const pushNext = (): void => {
      if (this.destroyed) return
      let next: IteratorResult<Uint8Array, number>
      try {
        next = pieces.next()
      } catch (error) {
        done(error as Error)
        return
      }
      if (next.done) {
        if (next.value > 0) this.push(null)
        done()
        return
      }
      this.resumeOutput = (): void => queueMicrotask(pushNext)
      if (this.push(asBuffer(next.value))) this._read(0)
    }
    queueMicrotask(pushNext)
  }
}
addMissing('node:zlib', Zlib.prototype, ['params'])

function handleOf(stream: Zlib, state: Uint32Array): object {
  return {
    close(): void {},
    writeSync(
      flush: number,
      input: Uint8Array,
      inputAt: number,
      inputBytes: number,
      output: Uint8Array,
      outputAt: number,
      outputBytes: number,
    ): void {
      const left = stream.engine.step(
        flush,
        input.subarray(inputAt, inputAt + inputBytes),
        output.subarray(outputAt, outputAt + outputBytes),
      )
      state.set([left.outputLeft, left.inputLeft])
    },
  }
}

const working: Record<string, unknown> = {
  crc32(data: unknown, start = 0): number {
    const bytes = bytesOf('data', data)
    return crc32(checkInteger('value', start, 0, 2 ** 32 - 1), bytes, bytes.length, 0) >>> 0
  },
}

for (const [name, [compresses, wrapper]] of Object.entries(KINDS)) {
  const Class = callable(name, Object.create(Zlib.prototype) as Zlib, (self, given?: ZlibOptions | null) => {
    const options = given ?? {}
    Reflect.apply(Transform, self, [{ ...options, flush: undefined, encoding: undefined, objectMode: false }])
    const [chunkBytes, state] = [
      checkInteger('options.chunkSize', options.chunkSize ?? CHUNK_BYTES, MIN_CHUNK_BYTES),
      new Uint32Array(2),
    ]
    Object.assign(self, {
      startEngine: () => new Engine(compresses, wrapper, options),
      bytesWritten: 0,
      _chunkSize: chunkBytes,
      _defaultFlushFlag: options.flush ?? NO_FLUSH,
      _finishFlushFlag: options.finishFlush ?? FINISH,
      _maxOutputLength: options.maxOutputLength ?? Number.POSITIVE_INFINITY,
      _outBuffer: Buffer.alloc(chunkBytes),
      _outOffset: 0,
      _writeState: state,
      _handle: handleOf(self, state),
    })
    self.reset()
  })
  function convert(data: unknown, options?: ZlibOptions): unknown {
    const engine = new Class(options)
    const buffer = engine._processChunk(bytesOf('buffer', data), engine._finishFlushFlag)
    return options?.info ? { buffer, engine } : buffer
  }
  const verb = name.replace(/^./, (first) => first.toLowerCase())
  Object.assign(working, {
    [name]: Class,
    [`create${name}`]: (options?: ZlibOptions) => new Class(options),
    [`${verb}Sync`]: convert,
    [verb]: callingBack(convert),
  })
}

export default working
