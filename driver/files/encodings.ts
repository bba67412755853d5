import { EmberswarmError } from '../../protocol/errors.js'
import { type Chunks, peek } from './byte-stream.js'
import type { TextFileOptions } from './options.js'

const BYTE_ORDER_MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]

const OTHER_FORMATS: [start: RegExp, name: string][] = [
  [/^504b0304/, 'a zip archive'],
  [/^425a683.314159/, 'compressed with bzip2'],
  [/^fd377a585a00/, 'compressed with xz'],
  [/^28b52ffd/, 'compressed with zstd'],
  [/^5041523115/, 'a Parquet file'],
  [/^(fffe0000|0000feff)/, 'in UTF-32'],
]

export function checkEncoding(label: string): void {
  try {
    new TextDecoder(label)
  } catch {
    throw new EmberswarmError(
      'bad-argument',
      `The encoding ${JSON.stringify(label)} is unknown. Try 'utf-8', 'utf-16le' or 'windows-1252'.`,
    )
  }
}

/** UTF-16 without a mark shows itself by a zero in every other byte, which no other text has. */
function guessEncoding(head: Buffer): string {
  const zeros = [0, 1].map((parity) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length)
  const [even, odd] = zeros as [number, number]
  if (odd > head.length / 5 && even < odd / 8) return 'utf-16le'
  return even > head.length / 5 && odd < even / 8 ? 'utf-16be' : 'utf-8'
}

/** Text as UTF-8 without a byte-order mark. What was UTF-8 already is passed on unchecked. */
export async function* toUtf8(chunks: Chunks, { encoding: label, invalidBytes }: TextFileOptions): Chunks {
  const { head, whole } = await peek(chunks)
  const start = head.toString('hex', 0, 8)
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([hex]) => start.startsWith(hex)) ?? []
  const format = OTHER_FORMATS.find(([pattern]) => pattern.test(start))?.[1]
  const decoder = new TextDecoder(marked ?? label ?? guessEncoding(head), { fatal: invalidBytes !== 'replace' })
  let skipBytes = mark.length / 2
  try {
    for await (const chunk of whole) {
      if (format) throw new Error(`it is ${format}. Only plain text and gzip can be read, so convert it first`)
      yield decoder.encoding === 'utf-8'
        ? chunk.subarray(skipBytes)
        : Buffer.from(decoder.decode(chunk, { stream: true }))
      skipBytes = 0
    }
    yield Buffer.from(decoder.decode())
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error
    throw new Error(`it is not valid ${decoder.encoding}. ${INVALID_TEXT_ADVICE}`)
  }
}

export const INVALID_TEXT_ADVICE =
  "Name its encoding, as in { encoding: 'windows-1252' }, or read past bad bytes with { invalidBytes: 'replace' }"
