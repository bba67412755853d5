/**
 * A result must not depend on where its volunteer lives. A page cannot set its time zone or language,
 * so this module makes `Date` and `Intl` behave as they do on a Node peer: in UTC and American English.
 */
type Method = (this: unknown, ...args: unknown[]) => unknown
type Members = Record<string, Method>

const LOCALE = 'en-US'
const ISO_DATE_TIME = /^[+-]?\d{4,6}-\d\d-\d\dT/i
const HAS_ZONE = /^[+-]?\d{4,6}(-\d\d){0,2}$|\dz$|\b(z|utc?|gmt|[ecmp][sd]t)\b|:\d\d(\.\d+)? ?[+-]\d/i
const nativeParse = Date.parse

function replace(owner: object, name: string, value: unknown): void {
  Object.defineProperty(owner, name, { value, writable: true, configurable: true })
}

function parse(given: unknown): number {
  const text = String(given)
  if (HAS_ZONE.test(text.trim()) || Number.isNaN(nativeParse(text))) return nativeParse(text)
  return nativeParse(ISO_DATE_TIME.test(text) ? `${text}Z` : `${text} UTC`)
}

function textOf(date: Date, pick: (day: string, time: string) => string): string {
  const [weekday = '', day, month, year, time] = date.toUTCString().split(' ')
  if (time === undefined) return 'Invalid Date'
  return pick(`${weekday.slice(0, 3)} ${month} ${day} ${year}`, `${time} GMT+0000 (Coordinated Universal Time)`)
}

const prototype = Date.prototype as unknown as Members
for (const name of Object.getOwnPropertyNames(prototype)) {
  if (name.includes('etUTC')) replace(prototype, name.replace('UTC', ''), prototype[name])
}
replace(prototype, 'getTimezoneOffset', function (this: Date): number {
  return 0 * Math.abs(this.getTime())
})
const TEXTS: Record<string, (day: string, time: string) => string> = {
  toString: (day: string, time: string) => `${day} ${time}`,
  toDateString: (day) => day,
  toTimeString: (_, time) => time,
}
for (const [name, pick] of Object.entries(TEXTS)) {
  replace(prototype, name, function (this: Date): string {
    return textOf(this, pick)
  })
}

const UtcDate = new Proxy(Date, {
  apply: (target) => String(new target()),
  construct(target, args, newTarget) {
    const time =
      args.length > 1
        ? [target.UTC(...(args as [number]))]
        : args.map((arg) => (typeof arg === 'string' ? parse(arg) : arg))
    return Reflect.construct(target, time, newTarget)
  },
})
replace(Date, 'parse', parse)
replace(prototype, 'constructor', UtcDate)
replace(globalThis, 'Date', UtcDate)

/** Fills in the locale at `position`, and with `zoned` the time zone in the options that follow the locale. */
function withDefaults(args: unknown[], position: number, zoned: boolean): unknown[] {
  const filled = [...args]
  filled[position] ??= LOCALE
  if (zoned) filled[position + 1] = { timeZone: 'UTC', ...(filled[position + 1] as object) }
  return filled
}

function localise(owner: object, name: string, position = 0, zoned = false): void {
  const original = (owner as Members)[name]
  if (!original) return
  const handler: ProxyHandler<Method> = {
    apply: (target, self, args) => Reflect.apply(target, self, withDefaults(args, position, zoned)),
    construct: (target, args, newTarget) => Reflect.construct(target, withDefaults(args, position, zoned), newTarget),
  }
  replace(owner, name, new Proxy(original, handler))
}

for (const name of Object.getOwnPropertyNames(Intl)) {
  if (/Format$|^(Collator|PluralRules|Segmenter|DisplayNames)$/.test(name))
    localise(Intl, name, 0, name === 'DateTimeFormat')
}
for (const name of ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString']) localise(prototype, name, 0, true)
for (const owner of [Number.prototype, BigInt.prototype]) localise(owner, 'toLocaleString')
for (const name of ['toLocaleLowerCase', 'toLocaleUpperCase']) localise(String.prototype, name)
localise(String.prototype, 'localeCompare', 1)

export {}
