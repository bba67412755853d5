/** A browser's TextDecoder refuses shared memory, which Node's takes. So it is given a copy. */
const { decode } = TextDecoder.prototype

TextDecoder.prototype.decode = function (this: TextDecoder, input, options): string {
  const isShared = ArrayBuffer.isView(input) && !(input.buffer instanceof ArrayBuffer)
  const bytes = isShared ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength).slice() : input
  return decode.call(this, bytes, options)
}

export {}
