/** Unicode's table for domain names is large, so it loads only for a name that needs it. */
const idna = (): typeof import('./idna.js') => require('./idna.js')
const isPlain = (domain: string): boolean => !/[^\0-\x7f]|xn--/i.test(domain)

export function toASCII(domain: string, options?: object): string | null {
  return isPlain(domain) ? domain.toLowerCase() : idna().toASCII(domain, options)
}

export function toUnicode(domain: string): string {
  return isPlain(domain) ? domain : idna().toUnicode(domain).domain
}
