/** Parquet's values that JavaScript has no type for. */
import type { SchemaElement } from 'hyparquet'

/** Up to this power, ten's powers are exact. So one division of an exact integer rounds rightly. */
const EXACT_POWERS_OF_TEN = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`))
const SURE_DIGITS = 15

/** A decimal's digits, without its point. */
export type Unscaled = number | bigint

export function unscaledOf(stored: Unscaled | Uint8Array): Unscaled {
  if (typeof stored !== 'object') return stored
  let small = (stored[0] ?? 0) > 127 ? -1 : 0
  for (const byte of stored) small = 256 * small + byte
  // Rounding sets in only past the safe integers, and the value then never comes back among them.
  if (Math.abs(small) < 2 ** 52) return small
  return BigInt.asIntN(
    8 * stored.length,
    stored.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n),
  )
}

export function nearestNumber(unscaled: Unscaled, scale: number): number {
  const [digits, power] = [Number(unscaled), EXACT_POWERS_OF_TEN[scale]]
  return Number.isSafeInteger(digits) && power ? digits / power : Number(`${unscaled}e${-scale}`)
}

export function decimalText(unscaled: Unscaled, scale: number): string {
  const digits = String(unscaled)
    .replace('-', '')
    .padStart(scale + 1, '0')
  const point = digits.length - scale
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`
}

/** Whether the nearest number prints as this decimal. A whole number must be a safe integer, as for 64 bits. */
export function fitsNumber(unscaled: Unscaled, scale: number): boolean {
  if (Math.abs(Number(unscaled)) < 10 ** SURE_DIGITS) return true
  const nearest = nearestNumber(unscaled, scale)
  if (scale === 0) return Number.isSafeInteger(nearest)
  const significant = (text: string): string => text.replace(/e.*|\D/g, '').replace(/0+$/, '')
  return significant(nearest.toExponential()) === significant(String(unscaled))
}

export function mayExceedNumber({ precision, logical_type }: SchemaElement): boolean {
  return (
    ((logical_type?.type === 'DECIMAL' ? logical_type.precision : precision) ?? Number.POSITIVE_INFINITY) > SURE_DIGITS
  )
}

/** Such as `13:05:09.25`. */
export function timeText(ticks: number | bigint, { converted_type, logical_type }: SchemaElement): string {
  const unit =
    logical_type?.type === 'TIME' ? logical_type.unit : converted_type === 'TIME_MILLIS' ? 'MILLIS' : 'MICROS'
  const fractionDigits = { MILLIS: 3, MICROS: 6, NANOS: 9 }[unit]
  const [whole, fraction = ''] = decimalText(ticks, fractionDigits).split('.')
  const seconds = Number(whole)
  const clock = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(part)).padStart(2, '0'),
  )
  return `${clock.join(':')}.${fraction}`.replace(/\.?0*$/, '')
}

export function intervalOf(bytes: Uint8Array): { months: number; days: number; milliseconds: number } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  return { months: view.getUint32(0, true), days: view.getUint32(4, true), milliseconds: view.getUint32(8, true) }
}

/** Rounds down, also before 1970, so that a time never moves into the next second or day. */
export function dateOfTicks(ticks: bigint, ticksPerMs: bigint): Date {
  return new Date(Number((ticks < 0n ? ticks - ticksPerMs + 1n : ticks) / ticksPerMs))
}
