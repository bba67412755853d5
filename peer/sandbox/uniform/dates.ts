import { parseDate } from './date-text.js'
import { define, type Members } from './members.js'

const TEXTS: Record<string, (day: string, time: string) => string> = {
  toString: (day: string, time: string) => `${day} ${time}`,
  toDateString: (day) => day,
  toTimeString: (_, time) => time,
}

function textOf(date: Date, pick: (day: string, time: string) => string): string {
  const [weekday = '', day, month, year, time] = date.toUTCString().split(' ')
  if (time === undefined) return 'Invalid Date'
  return pick(`${weekday.slice(0, 3)} ${month} ${day} ${year}`, `${time} GMT+0000 (Coordinated Universal Time)`)
}

/** The one argument of `new Date()`, with any text in it read as V8 does. */
function timeIn(value: unknown): unknown {
  if (value instanceof Date || Object(value) !== value) return typeof value === 'string' ? parseDate(value) : value
  const holder = value as Members & { [Symbol.toPrimitive]?(hint: string): unknown }
  const primitive = holder[Symbol.toPrimitive] ? holder[Symbol.toPrimitive]?.('default') : holder.valueOf?.()
  return timeIn(Object(primitive) === primitive ? String(value) : primitive)
}

/** Makes `Date` behave as in V8 on a machine that is set to UTC. */
export function keepDatesInUtc(): void {
  const prototype = Date.prototype as unknown as Members
  for (const name of Object.getOwnPropertyNames(prototype)) {
    if (name.includes('etUTC')) define(prototype, name.replace('UTC', ''), prototype[name])
  }
  define(prototype, 'getTimezoneOffset', function (this: Date): number {
    return 0 * Math.abs(this.getTime())
  })
  define(prototype, 'getYear', function (this: Date): number {
    return this.getUTCFullYear() - 1900
  })
  define(prototype, 'setYear', function (this: Date, year: number): number {
    return this.setUTCFullYear(year > -1 && year < 100 ? 1900 + Math.trunc(year) : year)
  })
  for (const [name, pick] of Object.entries(TEXTS)) {
    define(prototype, name, function (this: Date): string {
      return textOf(this, pick)
    })
  }
  const UtcDate = new Proxy(Date, {
    apply: (target) => String(new target()),
    construct: (target, args, newTarget) =>
      Reflect.construct(target, args.length > 1 ? [target.UTC(...(args as [number]))] : args.map(timeIn), newTarget),
  })
  define(Date, 'parse', (text: unknown) => parseDate(String(text)))
  define(prototype, 'constructor', UtcDate)
  define(globalThis, 'Date', UtcDate)
}
