import { getOrCreate } from '../../../base/collections.js'
import { define, type Members, type Method } from './members.js'

export const LOCALE = 'en-US'

const { getCanonicalLocales, NumberFormat } = Intl
const completed = new Map<string, unknown>()

/** An engine falls back on its user's locale for any that it does not know, such as the popular `'default'`. */
function withFallback(locales: unknown): unknown {
  if (typeof locales !== 'string')
    return locales === undefined ? LOCALE : [...getCanonicalLocales(locales as string[]), LOCALE]
  // Engines keep a formatter for a string, and none for a list.
  return getOrCreate(completed, locales, () =>
    NumberFormat.supportedLocalesOf(locales).length > 0 ? locales : [locales, LOCALE],
  )
}

/** Completes the locales at `position`, and with `isZoned` the time zone in the options that follow. */
function localise(owner: object, name: string, position = 0, isZoned = false): void {
  const original = (owner as Members)[name]
  if (!original) return
  const complete = (args: unknown[]): unknown[] => {
    const options = args[position + 1] as Intl.DateTimeFormatOptions | undefined
    args[position] = withFallback(args[position])
    if (isZoned && options?.timeZone === undefined)
      args[position + 1] = Object.create(options ?? null, { timeZone: { value: 'UTC' } })
    return args
  }
  const localised = new Proxy<Method>(original, {
    apply: (target, self, args) => Reflect.apply(target, self, complete(args)),
    construct: (target, args, newTarget) => Reflect.construct(target, complete(args), newTarget),
  })
  define(owner, name, localised)
  if (original.prototype) define(original.prototype, 'constructor', localised)
}

/** Makes American English and UTC the defaults of `Intl` and of every `toLocale` method. */
export function keepOneLocale(): void {
  for (const name of Object.getOwnPropertyNames(Intl)) {
    if (/Format$|^(Collator|PluralRules|Segmenter|DisplayNames)$/.test(name))
      localise(Intl, name, 0, name === 'DateTimeFormat')
  }
  for (const name of ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString'])
    localise(Date.prototype, name, 0, true)
  for (const owner of [Number.prototype, BigInt.prototype]) localise(owner, 'toLocaleString')
  for (const name of ['toLocaleLowerCase', 'toLocaleUpperCase']) localise(String.prototype, name)
  localise(String.prototype, 'localeCompare', 1)
}
