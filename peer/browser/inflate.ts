import { inflateInit2, inflate as inflateStream } from 'pako/lib/zlib/inflate.js'
import ZStream from 'pako/lib/zlib/zstream.js'
import type { Inflate } from '../../blobs/packing.js'

// As zlib numbers them.
const RAW_WINDOW_BITS = -15
const FINISH = 4
const STREAM_END = 1

/** The browser's own DecompressionStream is asynchronous, and a peer's core is not. */
export const inflate: Inflate = (data, maxBytes) => {
  const output = new Uint8Array(maxBytes + 1)
  const stream = Object.assign(new ZStream(), { input: data, avail_in: data.length, output, avail_out: output.length })
  inflateInit2(stream, RAW_WINDOW_BITS)
  if (inflateStream(stream, FINISH) !== STREAM_END) throw new RangeError('A chunk of compressed data is damaged.')
  return output.subarray(0, stream.next_out)
}
