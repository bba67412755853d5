import { Entries } from '../shared/entries.js'
import { tagClasses } from '../shared/objects.js'

export type HeadersInit = Iterable<Iterable<string>> | Record<string, string>

export class Headers extends Entries<string> {
  constructor(given: HeadersInit = []) {
    super()
    for (const entry of Symbol.iterator in given ? given : Object.entries(given)) {
      const pair = [...entry]
      if (pair.length !== 2) throw new TypeError('A header is a pair of a name and a value.')
      this.append(pair[0] as string, pair[1])
    }
  }

  get(name: string): string | null {
    return this.has(name) ? this.valuesOf(name).join(this.nameOf(name) === 'cookie' ? '; ' : ', ') : null
  }

  getSetCookie(): string[] {
    return this.valuesOf('set-cookie')
  }

  override *entries(): Generator<[string, string]> {
    for (const name of new Set(Array.from(super.entries(), ([each]) => each).sort())) {
      for (const value of name === 'set-cookie' ? this.getSetCookie() : [this.get(name) as string]) yield [name, value]
    }
  }

  protected nameOf(name: unknown): string {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(String(name))) throw new TypeError(`"${name}" is an invalid header name.`)
    return String(name).toLowerCase()
  }

  protected toValue(given: unknown): string {
    const value = String(given).replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, '')
    if (/[\0\r\n\u0100-\uffff]/.test(value)) throw new TypeError(`"${value}" is an invalid header value.`)
    return value
  }
}

tagClasses(Headers)
