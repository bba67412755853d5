import { isAscii, isUtf8 } from 'node:buffer'
import { EmberswarmError } from '../../base/errors.js'
import { type Chunks, dropFirst, peek } from './byte-stream.js'
import { countLineEnds } from './line-groups.js'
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
  [/^5041523115/, 'a Parquet file, which parquetFile() reads'],
  [/^(fffe0000|0000feff)/, 'in UTF-32'],
]

/** Common UTF-8 sequences, bytes that Windows-1252 leaves out, and the long runs of other alphabets. */
const NOT_WINDOWS_1252 = /[\xc2-\xc5][\x80-\xbf]|[\xe2-\xe9\xf0][\x80-\xbf]{2}|[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{5}/

const INVALID_TEXT_ADVICE =
  "Name its encoding, as in { encoding: 'windows-1252' }, or read past bad bytes with { invalidBytes: 'replace' }"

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

/**
 * Text as UTF-8 without a byte-order mark. Text that seems to be UTF-8 already is passed on unchecked,
 * with `isGuess` set if neither a mark nor the `encoding` option says so.
 * `offsetBytes` is where the text starts in `chunks`, and is absent if the text was converted.
 */
export async function toUtf8(
  chunks: Chunks,
  { encoding: label, invalidBytes }: TextFileOptions,
): Promise<{ text: Chunks; isGuess: boolean; offsetBytes: number | undefined }> {
  const { head, whole } = await peek(chunks)
  const start = head.toString('hex', 0, 8)
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([hex]) => start.startsWith(hex)) ?? []
  const format = OTHER_FORMATS.find(([pattern]) => pattern.test(start))?.[1]
  const decoder = new TextDecoder(marked ?? label ?? guessEncoding(head), {
    fatal: invalidBytes !== 'replace',
    ignoreBOM: true,
  })
  const isUtf8Already = decoder.encoding === 'utf-8'
  async function* convert(): Chunks {
    try {
      for await (const chunk of dropFirst(whole, mark.length / 2)) {
        if (format) throw new Error(`it is ${format}. This reads only plain text and gzip`)
        yield isUtf8Already ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }))
      }
      yield Buffer.from(decoder.decode())
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error
      throw new Error(`it is not valid ${decoder.encoding}. ${INVALID_TEXT_ADVICE}`)
    }
  }
  return {
    text: convert(),
    isGuess: isUtf8Already && !marked && !label,
    offsetBytes: isUtf8Already ? mark.length / 2 : undefined,
  }
}

/**
 * Passes on groups of whole characters, and fails at the first line that is not UTF-8.
 * With `fellBack`, text whose first special characters fit Windows-1252 is read as Windows-1252.
 */
export async function* settleUtf8(groups: Chunks, fellBack: (() => void) | undefined): Chunks {
  let encoding: 'utf-8' | 'windows-1252' | undefined = fellBack ? undefined : 'utf-8'
  let line = 1
  let firstBadLine: number | undefined
  for await (const group of groups) {
    if (isAscii(group)) yield group
    else if (encoding !== 'windows-1252' && isUtf8(group)) {
      encoding = 'utf-8'
      yield group
    } else {
      const text = group.toString('latin1')
      firstBadLine ??= line + text.split(/\r\n?|\n/).findIndex((part) => !isUtf8(Buffer.from(part, 'latin1')))
      if (encoding === 'utf-8' || NOT_WINDOWS_1252.test(text))
        throw new Error(`line ${firstBadLine} is not valid UTF-8. ${INVALID_TEXT_ADVICE}`)
      encoding = 'windows-1252'
      fellBack?.()
      // Without `stream`, Node 20 decodes Windows-1252 as Latin-1, which has no euro sign.
      yield Buffer.from(new TextDecoder(encoding).decode(group, { stream: true }))
    }
    line += countLineEnds(group)
  }
}
