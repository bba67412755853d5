import { viewOf, withLazy } from '../shared/objects.js'

const [MAX_LENGTH, MAX_STRING_LENGTH] = [2 ** 32, 2 ** 29 - 24]

function isUtf8(input: ArrayBufferView | ArrayBuffer): boolean {
  const bytes = Buffer.from(viewOf(input) as Uint8Array)
  return bytes.equals(Buffer.from(bytes.toString()))
}

function SlowBuffer(size: number): Buffer {
  return Buffer.alloc(size)
}

export default withLazy(
  {
    Buffer,
    SlowBuffer,
    isUtf8,
    isAscii: (input: ArrayBufferView | ArrayBuffer): boolean =>
      (viewOf(input) as Uint8Array).every((byte) => byte < 128),
    atob,
    btoa,
    kMaxLength: MAX_LENGTH,
    kStringMaxLength: MAX_STRING_LENGTH,
    constants: { MAX_LENGTH, MAX_STRING_LENGTH },
  },
  { Blob: () => Blob, File: () => File },
)
