/**
 * Reads a date as V8 does in UTC. The standard defines only the ISO form, and each engine has its own rules for the
 * rest: where V8 reads `2020-01-02 03:04:05 UTC`, Safari gives NaN.
 */

interface Parts {
  date: number[]
  month?: number
  /** Hours, minutes, seconds and milliseconds, as far as they were given. */
  time: number[]
  /** 0 after "AM", and 12 after "PM". */
  halfDay?: number
  zoneSign?: number
  zoneHours?: number
  zoneMinutes?: number
}

const ISO_DATE = /^(\d{4}|(?!-0{6})[+-]\d{6})(?!\d)(?:-(0[1-9]|1[0-2])(?!\d)(?:-(0[1-9]|[12]\d|3[01])(?!\d))?)?/
const ISO_TIME = /^t(\d\d):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?(?:z|([+-])([01]\d|2[0-3]):?([0-5]\d))?$/
/** A number, a word, white space, or any other character. */
const TOKEN = /\d+|[^\0-@\s]+|\s|./gs
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')
const ZONE_HOURS = new Map(
  Object.entries({
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    edt: -4,
    est: -5,
    cdt: -5,
    cst: -6,
    mdt: -6,
    mst: -7,
    pdt: -7,
    pst: -8,
  }),
)

const isNumber = (token = ''): boolean => /^\d/.test(token)
const isSign = (token: string | undefined): boolean => token === '+' || token === '-'
/** V8 keeps nine digits of a number. */
const numberOf = (digits: string): number => Number(digits.replace(/^0+/, '').slice(0, 9))
const millisecondsOf = (digits: string): number =>
  Math.floor((numberOf(digits) * 1000) / 10 ** Math.min(9, digits.length))

export function parseDate(given: string): number {
  // V8 passes over the year minus zero.
  const text = given
    .replace(/\0.*/s, '')
    .replace(/^-0{6}(?!\d)/, ' ')
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  const [head = '', ...isoParts] = ISO_DATE.exec(text) ?? []
  const date = isoParts.filter(Boolean).map(Number)
  const rest = text.slice(head.length)
  if (head && /^(?:t(?![^\0-@\s])|$)/.test(rest)) {
    const [time, hours = 0, minutes = 0, seconds = 0, fraction = '0', sign, zoneHours = 0, zoneMinutes = 0] =
      ISO_TIME.exec(rest) ?? []
    if (rest && !time) return Number.NaN
    const clock = [Number(hours), Number(minutes), Number(seconds), millisecondsOf(fraction)]
    if (clock[0] === 24 && numberOf(fraction) > 0) return Number.NaN
    const [year, month = 1, day = 1] = date as [number]
    return timeOf(
      year,
      month,
      day,
      clock,
      (sign === '-' ? -1 : 1) * (3600 * Number(zoneHours) + 60 * Number(zoneMinutes)),
    )
  }
  // A dash after the year or the month belongs to the date, whatever follows it.
  const parts = readTokens(withoutComments(head && date.length < 3 ? rest.replace(/^-/, '') : rest), date)
  return parts ? timeOfParts(parts) : Number.NaN
}

function withoutComments(text: string): string[] {
  let depth = 0
  return (text.match(TOKEN) ?? []).filter((token) => {
    if (token === '(') return depth++ === 0
    if (depth === 0) return true
    if (token === ')') depth--
    return false
  })
}

function readTokens(tokens: string[], date: number[]): Parts | undefined {
  const parts: Parts = { date, time: [] }
  const { time } = parts
  let hasNumber = date.length > 0
  let at = 0
  const skip = (symbol: string): boolean => tokens[at] === symbol && ++at > 0
  const isNextOfTime = (value: number): boolean =>
    time.length > 0 && time.length < 4 && value < (time.length === 3 ? 1000 : 60)
  const endTime = (...values: number[]): void => void time.splice(0, 4, ...[...time, ...values, 0, 0].slice(0, 4))
  while (at < tokens.length) {
    const token = tokens[at++] as string
    if (isNumber(token)) {
      const value = numberOf(token)
      hasNumber = true
      if (skip(':')) {
        const isDouble = skip(':')
        if (time.length > (isDouble ? 0 : 3)) return undefined
        time.push(value)
        if (isDouble) time.push(0)
        else skip('.')
      } else if (skip('.') && isNextOfTime(value)) {
        if (!isNumber(tokens[at])) return undefined
        endTime(value, millisecondsOf(tokens[at++] as string))
      } else if (parts.zoneHours !== undefined && parts.zoneMinutes === undefined && value < 60)
        parts.zoneMinutes = value
      else if (isNextOfTime(value)) {
        endTime(value)
        if (!/^[\sz+-]?$/.test(tokens[at] ?? '')) return undefined
      } else if (date.push(value) > 3) return undefined
      else skip('-')
    } else if (/^[^\0-@\s]/.test(token)) {
      const [month, zone] = [MONTHS.indexOf(token.slice(0, 3)) + 1, ZONE_HOURS.get(token)]
      if (/^[ap]m$/.test(token) && time.length > 0) parts.halfDay = token === 'pm' ? 12 : 0
      else if (month > 0) {
        parts.month = month
        skip('-')
      } else if (zone !== undefined && hasNumber)
        Object.assign(parts, { zoneSign: zone < 0 ? -1 : 1, zoneHours: Math.abs(zone), zoneMinutes: 0 })
      else if (hasNumber || isNumber(tokens[at])) return undefined
    } else if (isSign(token) && (time.length > 0 || (parts.zoneHours === 0 && parts.zoneMinutes === 0))) {
      const digits = isNumber(tokens[at]) ? (tokens[at++] as string) : ''
      const value = numberOf(digits)
      const hasColon = tokens[at] === ':'
      if (!hasColon && (digits === '' || digits.length > 4)) return undefined
      const hasMinutes = !hasColon && digits.length > 2
      parts.zoneSign = token === '-' ? -1 : 1
      parts.zoneHours = hasMinutes ? Math.floor(value / 100) : value
      parts.zoneMinutes = hasColon ? undefined : hasMinutes ? value % 100 : 0
    } else if ((isSign(token) || token === ')') && hasNumber) return undefined
  }
  return parts
}

function timeOfParts({
  date,
  month: named,
  time,
  halfDay,
  zoneSign = 1,
  zoneHours = 0,
  zoneMinutes = 0,
}: Parts): number {
  const [first, second = 1, third = 1] = date
  if (first === undefined) return Number.NaN
  const startsWithYear = first < 1 || first > 31
  const orders = named
    ? [
        [first, named, second],
        [second, named, first],
      ]
    : [
        [first, second, third],
        [third, first, second],
      ]
  const [year, month, day] = orders[startsWithYear ? 0 : 1] as [number, number, number]
  const [hours = 0, ...finer] = time
  const zoneSeconds = (zoneHours * 3600 + zoneMinutes * 60) | 0
  if ((halfDay !== undefined && hours > 12) || zoneSeconds < 0) return Number.NaN
  const century = year < 0 || year > 99 ? 0 : year < 50 ? 2000 : 1900
  const clock = [halfDay === undefined ? hours : (hours % 12) + halfDay, ...finer]
  return timeOf(year + century, month, day, clock, zoneSign * zoneSeconds)
}

function timeOf(year: number, month: number, day: number, clock: number[], offsetSeconds: number): number {
  const [hours = 0, minutes = 0, seconds = 0, milliseconds = 0] = clock
  const isClock =
    hours < 24
      ? minutes < 60 && seconds < 60 && milliseconds < 1000
      : hours === 24 && minutes + seconds + milliseconds === 0
  if (!isClock || month < 1 || month > 12 || day < 1 || day > 31) return Number.NaN
  // `Date.UTC` adds 1900 to a small year. Four centuries have the same days wherever they start.
  const cycles = year >= 0 && year < 100 ? 1 : 0
  return Date.UTC(
    year + 400 * cycles,
    month - 1,
    day - 146_097 * cycles,
    hours,
    minutes,
    seconds - offsetSeconds,
    milliseconds,
  )
}
