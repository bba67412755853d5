/** Which text is a number. A code is not: text with a leading zero or plus, with 16 digits or more, or like `1E5`. */
import { Notation } from '../../../task/formats.js'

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
  const text = field.replace('−', '-')
  const isComma = notation === Notation.Comma
  const plain = isComma && /[.,]/.test(text) ? Number.NaN : Number(text)
  if (!Number.isNaN(plain) || text === 'NaN') return plain
  if (!(isComma ? COMMA : POINT).test(text.replace(/^\+/, ''))) return undefined
  return Number(isComma ? text.replace(/[^-+\d,eE]/g, '').replace(',', '.') : text.replace(/[^-+\d.eE]/g, ''))
}
