/** Like `Inflate`, with the browser's own decompressor, which is asynchronous. */
export async function inflateChunk(data: Uint8Array, maxBytes: number): Promise<Uint8Array> {
  const { readable, writable } = new DecompressionStream('deflate-raw')
  const [reader, writer] = [readable.getReader(), writable.getWriter()]
  // The reader meets the same failure.
  Promise.all([writer.write(data as Uint8Array<ArrayBuffer>), writer.close()]).catch(() => {})
  const inflated = new Uint8Array(maxBytes)
  let offset = 0
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    inflated.set(next.value, offset)
    offset += next.value.length
  }
  return inflated.subarray(0, offset)
}
