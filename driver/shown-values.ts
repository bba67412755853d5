/** Puts an accumulator's value into a line for people. */
import { inspect } from 'node:util'
import { messageOf } from '../base/errors.js'
import { clip } from '../base/text.js'
import { MAX_SHOWN_LENGTH } from '../protocol/limits.js'
import type { AccumulatorReport } from '../protocol/messages/driver.js'
import type { AnyAccumulator } from '../task/accumulators/accumulator.js'
import { itemsOf, LongAccumulator } from '../task/accumulators/built-in.js'
import { isVector } from '../task/accumulators/vector.js'

type Shown = Pick<AccumulatorReport, 'shown' | 'number'>

const SHOWN_ITEMS = 10
const SHOWN_ELEMENTS = 4
const SHOWN_DIGITS = 4
const INSPECT_OPTIONS = {
  depth: 2,
  maxArrayLength: SHOWN_ITEMS,
  maxStringLength: MAX_SHOWN_LENGTH,
  breakLength: Number.POSITIVE_INFINITY,
  compact: true,
}
/** From here on, a bigint's digits would not fit the line. */
const HUGE = 10n ** BigInt(MAX_SHOWN_LENGTH - 1)
/** As many hexadecimal digits as a number holds exactly. */
const EXACT_HEX_DIGITS = 13

/** Shows the accumulator's value, or what the value would be with `added`. Changes neither, and never throws. */
export function show(accumulator: AnyAccumulator, added?: AnyAccumulator): Shown {
  try {
    const value = previewOf(accumulator, added)
    if (isVector(accumulator)) return { shown: showVector(value as Float64Array) }
    if (typeof value === 'number') return { shown: String(value), number: value }
    if (typeof value === 'bigint') return { shown: showBigint(value), number: Number(value) }
    return { shown: clip(inspect(value, INSPECT_OPTIONS), MAX_SHOWN_LENGTH) }
  } catch (error) {
    return { shown: clip(`(${messageOf(error)})`, MAX_SHOWN_LENGTH) }
  }
}

/** The value, or a stand-in that looks the same. */
function previewOf(accumulator: AnyAccumulator, added: AnyAccumulator | undefined): unknown {
  const items = itemsOf(accumulator)
  const addedItems = added ? itemsOf(added) : []
  if (items && addedItems) {
    const first = [...items.slice(0, SHOWN_ITEMS), ...addedItems.slice(0, SHOWN_ITEMS)]
    return addedItems.length === 0 ? items : Object.assign(first, { length: items.length + addedItems.length })
  }
  const sum = added ? accumulator.copy() : accumulator
  if (added) sum.merge(added.copy())
  return sum instanceof LongAccumulator ? sum.bigint : sum.value
}

function showVector(vector: Float64Array): string {
  const brief = (number: number): number => Number(number.toPrecision(SHOWN_DIGITS))
  const norm = Math.sqrt(vector.reduce((total, element) => total + element * element, 0))
  const first = [...vector.subarray(0, SHOWN_ELEMENTS).map(brief), ...(vector.length > SHOWN_ELEMENTS ? ['…'] : [])]
  return `norm ${brief(norm)}, length ${vector.length}: [${first.join(', ')}]`
}

/** All the decimal digits of a huge bigint take long to find, and the first of them hide its size. */
function showBigint(value: bigint): string {
  if (-HUGE < value && value < HUGE) return String(value)
  const hex = (value < 0n ? -value : value).toString(16)
  const head = Number.parseInt(hex.slice(0, EXACT_HEX_DIGITS), 16)
  const logarithm = Math.log10(head) + (hex.length - EXACT_HEX_DIGITS) * Math.log10(16)
  const [digits, carry] = (10 ** (logarithm % 1)).toExponential(4).split('e')
  return `${value < 0n ? '-' : ''}${digits}e+${Math.floor(logarithm) + Number(carry)}`
}
