/** Node's encodings of text, with its leniency towards bad input. */
import { coded } from './errors.js'

export interface Encoding {
  readonly name: string
  toBytes(text: string): Uint8Array
  toText(bytes: Uint8Array): string
}

/** Up to this length, a loop beats a call out of the realm. */
const SHORT_LENGTH = 64
const MAX_ARGUMENTS = 8192
const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

function fromCodes(codes: Uint8Array | Uint16Array): string {
  if (codes.length <= MAX_ARGUMENTS) return Reflect.apply(String.fromCharCode, null, codes)
  let text = ''
  for (let start = 0; start < codes.length; start += MAX_ARGUMENTS) {
    text += fromCodes(codes.subarray(start, start + MAX_ARGUMENTS))
  }
  return text
}

function lowBytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length)
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index)
  return bytes
}

function isShortAscii(bytes: Uint8Array): boolean {
  if (bytes.length > SHORT_LENGTH) return false
  for (let index = 0; index < bytes.length; index++) if ((bytes[index] as number) > 127) return false
  return true
}

const utf8: Encoding = {
  name: 'utf8',
  toBytes: (text) => (text.length <= SHORT_LENGTH && !/[^\0-\x7f]/.test(text) ? lowBytes(text) : encoder.encode(text)),
  toText: (bytes) => (isShortAscii(bytes) ? fromCodes(bytes) : decoder.decode(bytes)),
}

const latin1: Encoding = { name: 'latin1', toBytes: lowBytes, toText: fromCodes }

const ascii: Encoding = {
  name: 'ascii',
  toBytes: lowBytes,
  toText: (bytes) => utf8.toText(new Uint8Array(bytes).map((byte) => byte & 127)),
}

const utf16le: Encoding = {
  name: 'utf16le',
  toBytes(text) {
    const units = new Uint16Array(text.length)
    for (let index = 0; index < text.length; index++) units[index] = text.charCodeAt(index)
    return new Uint8Array(units.buffer)
  },
  toText: (bytes) => fromCodes(new Uint16Array(new Uint8Array(bytes).buffer, 0, bytes.length >>> 1)),
}

/** The value of each digit by its character's low byte, and -1 for other characters. */
function valuesOf(...alphabets: string[]): Int8Array {
  const values = new Int8Array(256).fill(-1)
  for (const alphabet of alphabets) for (const [value, code] of lowBytes(alphabet).entries()) values[code] = value
  return values
}

const HEX_DIGITS = lowBytes('0123456789abcdef')
const HEX_VALUES = valuesOf('0123456789abcdef', '0123456789ABCDEF')

const hex: Encoding = {
  name: 'hex',
  toBytes(text) {
    const bytes = new Uint8Array(text.length >>> 1)
    for (let index = 0; index < bytes.length; index++) {
      const high = HEX_VALUES[text.charCodeAt(2 * index) & 255] as number
      const byte = (high << 4) | (HEX_VALUES[text.charCodeAt(2 * index + 1) & 255] as number)
      if (byte < 0) return bytes.slice(0, index)
      bytes[index] = byte
    }
    return bytes
  },
  toText(bytes) {
    const codes = new Uint8Array(2 * bytes.length)
    for (let index = 0; index < bytes.length; index++) {
      codes[2 * index] = HEX_DIGITS[(bytes[index] as number) >> 4] as number
      codes[2 * index + 1] = HEX_DIGITS[(bytes[index] as number) & 15] as number
    }
    return utf8.toText(codes)
  },
}

const ALPHANUMERIC = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'
const BASE64_VALUES = valuesOf(`${ALPHANUMERIC}+/`, `${ALPHANUMERIC}-_`)
const PADDING = 61

function fromBase64(text: string): Uint8Array {
  const unpadded = text.length - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0)
  const bytes = new Uint8Array(Math.floor(unpadded * 0.75))
  let [length, bits, bitCount] = [0, 0, 0]
  for (let index = 0; index < unpadded; index++) {
    const code = text.charCodeAt(index) & 255
    const value = BASE64_VALUES[code] as number
    if (code === PADDING) break
    if (value < 0) continue
    bits = (bits << 6) | value
    bitCount += 6
    if (bitCount < 8) continue
    bitCount -= 8
    bytes[length++] = bits >> bitCount
  }
  return length === bytes.length ? bytes : bytes.slice(0, length)
}

function base64With(name: string, lastDigits: string, isPadded: boolean): Encoding {
  const digits = lowBytes(ALPHANUMERIC + lastDigits)
  function toText(bytes: Uint8Array): string {
    const codes = new Uint8Array(4 * Math.ceil(bytes.length / 3))
    for (let from = 0, to = 0; from < bytes.length; from += 3) {
      const group = ((bytes[from] as number) << 16) | ((bytes[from + 1] ?? 0) << 8) | (bytes[from + 2] ?? 0)
      for (let shift = 18; shift >= 0; shift -= 6) codes[to++] = digits[(group >> shift) & 63] as number
    }
    const end = Math.ceil((4 * bytes.length) / 3)
    return utf8.toText(isPadded ? codes.fill(PADDING, end) : codes.subarray(0, end))
  }
  return { name, toBytes: fromBase64, toText }
}

const ALL = [utf8, latin1, ascii, utf16le, hex, base64With('base64', '+/', true), base64With('base64url', '-_', false)]
const BY_NAME = new Map<string, Encoding>([
  ...ALL.map((encoding) => [encoding.name, encoding] as const),
  ...Object.entries({ 'utf-8': utf8, binary: latin1, ucs2: utf16le, 'ucs-2': utf16le, 'utf-16le': utf16le }),
])

export function findEncoding(name: unknown): Encoding | undefined {
  return BY_NAME.get(name as string) ?? BY_NAME.get(String(name).toLowerCase())
}

export function encodingOf(name: unknown = 'utf8'): Encoding {
  const encoding = findEncoding(name)
  if (!encoding) throw coded(new TypeError(`Unknown encoding: ${name}`), 'ERR_UNKNOWN_ENCODING')
  return encoding
}
