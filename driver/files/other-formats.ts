/** Knows, by their first bytes, the files that a reader of text would turn into nonsense. */

const UNPACK = 'Unpack it first: only plain text and gzip are read'

/** Each pattern is for the bytes in hexadecimal. */
const OTHER_FORMATS: [start: RegExp, what: string][] = [
  [/^504b0304/, `a zip archive. ${UNPACK}`],
  // The second form is that of old archives, which have no magic word: three octal numbers after the name.
  [
    /^(?:..){257}7573746172(?:00|202000)|^(?:..){99}00(?:(?:3[0-7]|20){6,7}(?:00|20){1,2}){3}/,
    `a tar archive. ${UNPACK}`,
  ],
  [/^377abcaf271c/, `a 7z archive. ${UNPACK}`],
  [/^526172211a07/, `a RAR archive. ${UNPACK}`],
  [/^425a683.314159/, `compressed with bzip2. ${UNPACK}`],
  [/^fd377a585a00/, `compressed with xz. ${UNPACK}`],
  [/^28b52ffd/, `compressed with zstd. ${UNPACK}`],
  [/^04224d18/, `compressed with LZ4. ${UNPACK}`],
  [/^d0cf11e0a1b11ae1/, 'a workbook or document of Microsoft Office. Save it as CSV first'],
  [/^5041523115/, 'a Parquet file, which parquetFile() reads'],
  [/^(fffe0000|0000feff)/, 'in UTF-32. Convert it to UTF-8 first'],
]

/** What the file is, and the way out. */
export function otherFormatOf(head: Buffer): string | undefined {
  const start = head.toString('hex')
  return OTHER_FORMATS.find(([pattern]) => pattern.test(start))?.[1]
}
