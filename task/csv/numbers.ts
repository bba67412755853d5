/** Which text is a number. A code is not: text with a leading zero or plus, with 16 digits or more, or like `1E5`. */
import { Notation } from '../formats.js'
import { codesOf } from './scanner.js'

const EXPONENT = '(?:[eE][-+]\\d+)?'

function patternFor(mark: string, separator: string): RegExp {
  const whole = `(?:0|[1-9]\\d{0,14}|[1-9]\\d{0,2}(?:[${separator} \u00a0\u202f'’]\\d{3}){1,4})`
  return new RegExp(`^[-−]?(?:${whole}${EXPONENT}|${whole}?[${mark}]\\d+(?:[eE][-+]?\\d+)?|Infinity|NaN)$`)
}

const POINT = patternFor('.', ',')
const COMMA = patternFor(',', '.')
/** Spaces alone between digits are as likely a phone number or a postcode. */
const SPACED_INTEGER = /^\d+(?: \d+)+$/

/** The notations in which `text` is a number, as bits. */
export function notationsOf(text: string): number {
  const notations = (POINT.test(text) ? Notation.Point : 0) | (COMMA.test(text) ? Notation.Comma : 0)
  return notations !== 0 && SPACED_INTEGER.test(text) ? 0 : notations
}

/** Takes codes too, for a column that the user has declared to be numbers. Returns nothing for other text. */
export function parseNumber(field: string, notation: number): number | undefined {
  const text = field.replace('−', '-').replace(/^([-+]?)inf$/i, '$1Infinity')
  const isComma = notation === Notation.Comma
  const plain = isComma && /[.,]/.test(text) ? Number.NaN : Number(text)
  if (!Number.isNaN(plain) || text === 'NaN') return plain
  if (!(isComma ? COMMA : POINT).test(text.replace(/^\+/, ''))) return undefined
  return Number(isComma ? text.replace(/[^-+\d,eE]/g, '').replace(',', '.') : text.replace(/[^-+\d.eE]/g, ''))
}

const [MINUS, FULL_STOP, ZERO] = [45, 46, 48]
/** So many digits are an exact integer, and so is the power of ten that divides them. One division then rounds rightly. */
const MAX_EXACT_DIGITS = 15
const POWERS_OF_TEN = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14]

/** Reads the commonest numbers, such as `-12` and `0.25`, from a scanner's codes. */
export class PlainNumber {
  value = 0
  notations = 0
  hasMark = false

  /** False says nothing of the range: it may still be a number of another kind. */
  read(codes: Uint8Array, start: number, end: number): boolean {
    const isNegative = start < end && codes[start] === MINUS
    const first = isNegative ? start + 1 : start
    let digits = 0
    let mark = end
    for (let at = first; at < end; at++) {
      const code = codes[at] as number
      if (code >= ZERO && code <= ZERO + 9) digits = 10 * digits + (code - ZERO)
      else if (code === FULL_STOP && mark === end) mark = at
      else return false
    }
    const wholes = mark - first
    const decimals = mark === end ? 0 : end - mark - 1
    if (wholes === 0 || mark === end - 1 || wholes + decimals > MAX_EXACT_DIGITS) return false
    const startsWithZero = codes[first] === ZERO
    if (startsWithZero && wholes > 1) return false
    const size = decimals === 0 ? digits : digits / (POWERS_OF_TEN[decimals] as number)
    const mayBeThousands = decimals === 3 && wholes <= 3 && !startsWithZero
    this.value = isNegative ? -size : size
    this.hasMark = decimals > 0
    this.notations = decimals === 0 || mayBeThousands ? Notation.Point | Notation.Comma : Notation.Point
    return true
  }

  /** A null value such as `-999` must be found before it is read as a number. */
  readsAnyOf(texts: string[]): boolean {
    return texts.some((text) => this.read(codesOf(text), 0, text.length))
  }
}

/** Whether a text that starts with this character can be a number: a letter starts none but Infinity and NaN. */
export function mayStartNumber(code: number): boolean {
  return code <= ZERO + 9 || code >= 128 || code === 73 || code === 78
}
