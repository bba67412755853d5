import { isAscii, isUtf8 } from 'node:buffer'
import { EmberswarmError } from '../../base/errors.js'
import { type Chunks, dropFirst, peek } from './byte-stream.js'
import { countLineEnds } from './line-groups.js'
import type { TextFileOptions } from './options.js'
import { otherFormatOf } from './other-formats.js'

const BYTE_ORDER_MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
]

const NOT_WINDOWS_1252 = new RegExp(
  [
    // Common UTF-8 sequences, and bytes that Windows-1252 leaves out.
    /[\xc2-\xc5][\x80-\xbf]|[\xe2-\xe9\xf0][\x80-\xbf]{2}|[\x81\x8d\x8f\x90\x9d]/,
    // Other alphabets make long runs, and whole words without an ASCII letter. A run of one sign, as "£££", is no word.
    /[\x80-\xff]{5}|(?<![a-zA-Z\x80-\xff])(?!(.)\1\1)[\xa1-\xaa\xac-\xff][\xa1-\xff]{2,}(?![a-zA-Z\x80-\xff])/,
  ]
    .map(({ source }) => source)
    .join('|'),
)

/** The code pages whose numbers `TextDecoder` does not know. */
const CODE_PAGES: Record<string, string> = {
  874: 'windows-874',
  932: 'shift_jis',
  936: 'gbk',
  949: 'euc-kr',
  950: 'big5',
  1200: 'utf-16le',
  1201: 'utf-16be',
  10000: 'macintosh',
  20866: 'koi8-r',
  28591: 'latin1',
  54936: 'gb18030',
  65001: 'utf-8',
}
export const UTF8_MARK = Buffer.from('\ufeff')

const MIXED_TEXT_ADVICE =
  "Other lines seem to be, and then no encoding fits the whole file. Mend the line, or read past bad bytes with { invalidBytes: 'replace' }"
const INVALID_TEXT_ADVICE =
  "Name its encoding, as in { encoding: 'windows-1252' }, or read past bad bytes with { invalidBytes: 'replace' }"

/** The name under which `TextDecoder` knows an encoding, which may be named as Windows or Python does. */
export function standardEncoding(label: string): string {
  const page = /^(?:cp|ms|windows|ibm)?[-_ ]?(\d+)$/i.exec(label)?.[1]
  const spellings = page
    ? [CODE_PAGES[page] ?? `cp${page}`]
    : [label.replaceAll('_', '-').replace(/-(?:sig|bom)$|(?<=latin|16)-/gi, '')]
  for (const spelling of [label, ...spellings]) {
    try {
      return new TextDecoder(spelling).encoding
    } catch {}
  }
  const problem = page
    ? `is code page ${page}, which Node cannot decode. Convert the file to UTF-8 first`
    : "is unknown. Try 'utf-8', 'utf-16le', or a code page such as 'windows-1252' or 'cp932'"
  throw new EmberswarmError('bad-argument', `The encoding ${JSON.stringify(label)} ${problem}.`)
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
  isOurs: boolean,
): Promise<{ text: Chunks; isGuess: boolean; offsetBytes: number | undefined }> {
  const { head, whole } = await peek(chunks)
  // What we saved is UTF-8 from its first byte on, whatever that looks like.
  const signs = isOurs ? Buffer.alloc(0) : head
  const start = signs.toString('hex', 0, 8)
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([hex]) => start.startsWith(hex)) ?? []
  const format = otherFormatOf(signs)
  const decoder = new TextDecoder(marked ?? label ?? guessEncoding(signs), {
    fatal: invalidBytes !== 'replace',
    ignoreBOM: true,
  })
  const isUtf8Already = decoder.encoding === 'utf-8'
  const decode = (chunk: Buffer): string => {
    const text = decoder.decode(chunk, { stream: true })
    // Node's decoder gives a control character for the first byte of each syllable that code page 949 adds to EUC-KR.
    if (decoder.encoding !== 'euc-kr' || !decoder.fatal || !/[\x80-\x9f]/.test(text)) return text
    throw new Error('it has syllables of code page 949 that Node cannot decode. Convert the file to UTF-8 first')
  }
  async function* convert(): Chunks {
    try {
      for await (const chunk of dropFirst(whole, mark.length / 2)) {
        if (format) throw new Error(`it is ${format}`)
        yield isUtf8Already ? chunk : Buffer.from(decode(chunk))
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
 * `sawMark` hears the line of each group's first byte-order mark.
 */
export async function* settleUtf8(
  groups: Chunks,
  fellBack: (() => void) | undefined,
  sawMark: (line: number) => void,
): Chunks {
  let encoding: 'utf-8' | 'windows-1252' | undefined = fellBack ? undefined : 'utf-8'
  let hasSeenUtf8 = false
  let line = 1
  let firstBadLine: number | undefined
  for await (const group of groups) {
    if (isAscii(group)) yield group
    else if (encoding !== 'windows-1252' && isUtf8(group)) {
      encoding = 'utf-8'
      hasSeenUtf8 = true
      const markAt = group.indexOf(UTF8_MARK)
      if (markAt >= 0) sawMark(line + countLineEnds(group.subarray(0, markAt)))
      yield group
    } else {
      const text = group.toString('latin1')
      firstBadLine ??= line + text.split(/\r\n?|\n/).findIndex((part) => !isUtf8(Buffer.from(part, 'latin1')))
      const isGoodLine = (part: string): boolean => /[\x80-\xff]/.test(part) && isUtf8(Buffer.from(part, 'latin1'))
      const isMixed = hasSeenUtf8 || (/[\xc2-\xc5][\x80-\xbf]/.test(text) && text.split('\n').some(isGoodLine))
      if (isMixed) throw new Error(`line ${firstBadLine} is not valid UTF-8. ${MIXED_TEXT_ADVICE}`)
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
